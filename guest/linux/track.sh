# shellcheck shell=dash
# Writing to the parts of a drive that lie before its first partition.

# write_sectors FILE FILE_SECTOR PATH SECTOR COUNT: durable on return.
write_sectors() {
	local direct=
	[ "$5" -gt 0 ] || return 0
	[ -b "$3" ] && direct=oflag=direct
	dd if="$1" of="$3" bs=512 skip="$2" seek="$4" count="$5" conv=notrunc,fsync $direct 2>/dev/null
}

# patch_file FILE OFFSET: overwrites part of a file with standard input.
patch_file() {
	dd of="$1" bs=1 seek="$2" conv=notrunc 2>/dev/null
}

# patch_sector PATH SECTOR OFFSET: overwrites part of one sector with standard input.
patch_sector() {
	read_sectors "$1" "$2" 1 >"$WORK/patched" && patch_file "$WORK/patched" "$3" &&
		write_sectors "$WORK/patched" 0 "$1" "$2" 1
}

# copy_boot_code FILE PATH SECTOR: leaves the disk id and the partition table of the target alone.
copy_boot_code() {
	dd if="$1" bs="$BOOT_CODE_BYTES" count=1 2>/dev/null | patch_sector "$2" "$3" 0
}

# Sets $WORK to a folder in memory that goes when the script ends.
make_work_folder() {
	WORK=$(mktemp -d "$RUN/trackzero.XXXXXX") || exit 1
	trap 'rm -rf "$WORK"' EXIT
}

# Finds GRUB's own installer, under either of its names, whether or not ours has taken its place.
# shellcheck disable=SC3013
find_grub_install() {
	for REPLY in /usr/sbin/grub-install.trackzero /usr/sbin/grub2-install.trackzero /usr/sbin/grub2-install /usr/sbin/grub-install; do
		[ -x "$REPLY" ] && ! [ "$REPLY" -ef "$INSTALLED/grub-install" ] && return 0
	done
	return 1
}

# Whether standard input ends in the CRC-32 of all before it. All such data has the same CRC.
has_right_crc() {
	has_crc " 1c df 44 21"
}

# is_our_boot_code FILE
is_our_boot_code() {
	load_sector "$1" 0 && holds_at "$BOOT__MAGIC" "$BOOT_MAGIC" && head -c "$BOOT_CODE_BYTES" "$1" | has_right_crc
}

# is_our_loader PATH SECTOR
is_our_loader() {
	load_sector "$1" "$2" && holds_at "$DESCRIPTOR__DRIVE_ID" "$DRIVE_ID" &&
		read_sectors "$1" "$2" "$LOADER_SECTORS" | has_right_crc
}
