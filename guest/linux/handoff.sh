# shellcheck shell=dash disable=SC2034
# Takes the hand-off block out of the memory that the loader reserved.

PAGE_BYTES=4096
CONVENTIONAL_BYTES=$((0xa0000))
BIOS_MEMORY_SIZE_WORD=$((0x413))

# Loads the block into $BYTES and sets $RESERVED_PAGE. A boot manager may have lowered the BIOS's word further.
find_handoff() {
	BYTES=$(dd if=/dev/mem bs=1 skip="$BIOS_MEMORY_SIZE_WORD" count=2 2>/dev/null | od -An -v -tx1)
	number_at 0 2
	[ "$REPLY" -gt 0 ] || return 1
	RESERVED_PAGE=$((REPLY * 1024 / PAGE_BYTES))
	while [ $((RESERVED_PAGE * PAGE_BYTES + RESERVED_BYTES)) -le "$CONVENTIONAL_BYTES" ]; do
		BYTES=$(dd if=/dev/mem bs=512 skip=$(((RESERVED_PAGE * PAGE_BYTES + HANDOFF_OFFSET) / 512)) \
			count=$((HANDOFF_BYTES / 512)) 2>/dev/null | od -An -v -tx1)
		holds_at "$HANDOFF__MAGIC" "$HANDOFF_MAGIC" && return 0
		RESERVED_PAGE=$((RESERVED_PAGE + 1))
	done
	return 1
}

wipe_reserved_memory() {
	dd if=/dev/zero of=/dev/mem bs="$PAGE_BYTES" seek="$RESERVED_PAGE" count=$((RESERVED_BYTES / PAGE_BYTES)) \
		conv=notrunc 2>/dev/null || say "the loader's memory could not be wiped, and still holds the keys."
}

# Unlike a tmpfs, a ramfs is never swapped out.
save_keys() {
	# The command line keeps its sockets in the same folder, and insists that it is private.
	[ -d "${STATE%/*}" ] || mkdir -m 0700 "${STATE%/*}"
	mkdir -p "$STATE/keys" && mount -t ramfs -o mode=0700 ramfs "$STATE/keys" || return 1
	(
		umask 077
		hex_at "$HANDOFF__KEY_MATERIAL" 256 && echo "$REPLY" >"$STATE/keys/master" &&
			hex_at "$HANDOFF__HEADER_KEY" 192 && echo "$REPLY" >"$STATE/keys/header"
	)
}

forget_keys() {
	local file
	for file in "$STATE/keys/master" "$STATE/keys/header"; do
		dd if=/dev/zero of="$file" bs="$PAGE_BYTES" count=1 conv=notrunc 2>/dev/null
	done
	umount "$STATE/keys"
}

# Prints all of the block that is not secret, as assignments.
describe_handoff() {
	number_at "$HANDOFF__VERSION" 2 && echo "BLOCK_VERSION=$REPLY"
	number_at "$HANDOFF__DIRECTION" 1 && echo "DIRECTION=$REPLY"
	number_at "$HANDOFF__FLAGS" 1 && echo "FLAGS=$REPLY"
	number_at "$HANDOFF__SCOPE_START" 8 && echo "SCOPE_START=$REPLY"
	number_at "$HANDOFF__SCOPE_END" 8 && echo "SCOPE_END=$REPLY"
	number_at "$HANDOFF__BOUNDARY" 8 && echo "BOUNDARY=$REPLY"
	number_at "$HANDOFF__REACH" 8 && echo "REACH=$REPLY"
	hex_at "$HANDOFF__DESCRIPTOR" "$DESCRIPTOR_BYTES" && echo "DESCRIPTOR=$REPLY"
	words_at "$HANDOFF__SECTOR_ZERO" 512 && echo "SECTOR_ZERO='$REPLY'"
}
