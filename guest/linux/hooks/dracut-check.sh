#!/bin/bash
# module-setup.sh of a dracut module that comes last and adds nothing. It ends a build that could not unlock the drive,
# before the old initramfs is replaced.
# shellcheck disable=SC2154,SC2034

check() {
	return 0
}

# In a shell of its own, which keeps our names apart from those of dracut.
trackzero_faults() {
	# shellcheck disable=SC2016
	HERE=/usr/lib/trackzero/boot sh -c '
		. "$HERE/common.sh" && . "$HERE/archive.sh" && . "$HERE/initramfs.sh" && cd "$1" || exit 1
		has_sound_dd || { echo "the dd of uutils, and not that of GNU as dd or gnudd" && exit 1; }
		load_state
		LISTING=$(find .)
		find_faults "$2" || { echo "$FAULTS" && exit 1; }
		! grep -rqs "mapper/trackzero[0-9]" etc/cmdline.d etc/fstab ||
			{ echo "a setting that names /dev/mapper/trackzeroN, which is gone after decrypting" && exit 1; }
	' sh "$initdir" "$kernel"
}

install() {
	local faults
	[ "$no_kernel" = yes ] || faults=$(trackzero_faults) && return 0
	dfatal "trackzero: this initramfs could not unlock the encrypted drive, so it is not written. It has $faults."
	exit 1
}
