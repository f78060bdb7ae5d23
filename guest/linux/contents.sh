# shellcheck shell=dash
# Reads from a file system's own header how much of its partition it uses. A partition may have grown without it.

# Each of these takes PATH START, fails if the partition holds something else, and answers in sectors.

ext_sectors() {
	local blocks
	load_sector "$1" $(($2 + 2)) && holds_at 56 53ef || return 1
	number_at 4 4 && blocks=$REPLY
	# Only the 64bit feature gives the count an upper half.
	number_at 96 1
	[ $((REPLY & 0x80)) -eq 0 ] || { number_at 336 4 && [ "$REPLY" -le 65535 ] && blocks=$((blocks + (REPLY << 32))); } || return 1
	number_at 24 4 && [ "$REPLY" -le 6 ] && REPLY=$((blocks << (REPLY + 1)))
}

xfs_sectors() {
	local block_bytes
	load_sector "$1" "$2" && holds_at 0 58465342 && holds_at 4 00 && holds_at 8 0000 || return 1
	hex_at 5 3 && block_bytes=$((0x$REPLY))
	hex_at 10 6 && REPLY=$((0x$REPLY * (block_bytes / 512)))
}

btrfs_sectors() {
	load_sector "$1" $(($2 + 128)) && holds_at 64 5f42485266535f4d && number_at 209 8 && REPLY=$((REPLY / 512))
}

# LVM puts its label into the second sector unless it is told otherwise.
lvm_sectors() {
	load_sector "$1" $(($2 + 1)) && holds_at 0 4c4142454c4f4e45 && holds_at 20 20000000 && number_at 64 8 &&
		REPLY=$((REPLY / 512))
}

swap_sectors() {
	load_sector "$1" $(($2 + 7)) && holds_at 502 53574150535041434532 &&
		load_sector "$1" $(($2 + 2)) && number_at 4 4 && REPLY=$(((REPLY + 1) * 8))
}

# contents_sectors PATH START: 0 for contents of another kind. Where an older header was left over, the largest counts.
contents_sectors() {
	local kind largest=0
	for kind in ext xfs btrfs lvm swap; do
		if "${kind}_sectors" "$1" "$2" && [ "$REPLY" -gt "$largest" ]; then largest=$REPLY; fi
	done
	REPLY=$largest
}

# contents_end START: the sector of the drive at which the contents of the partition at START end, or START if unknown.
contents_end() {
	map_view --readonly || return 1
	contents_sectors /dev/mapper/trackzero-view "$1"
	REPLY=$(($1 + REPLY))
	dmsetup remove --retry trackzero-view
}
