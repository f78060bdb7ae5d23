# shellcheck shell=dash disable=SC2034,SC3013
# Sourced by grub-mkconfig, which takes a trackzero mapping for a disk without partitions. With this it names the root
# partition as it would on the plain drive, so that grub.cfg still works after decrypting.
case ${GRUB_DEVICE:-} in
/dev/mapper/trackzero[0-9]*)
	for trackzero_link in /dev/disk/by-partuuid/* /dev/*[0-9]; do
		if [ -L "$trackzero_link" ] && [ "$trackzero_link" -ef "$GRUB_DEVICE" ]; then
			case $trackzero_link in
			/dev/disk/*) GRUB_DEVICE_PARTUUID=${trackzero_link##*/} ;;
			*) GRUB_DEVICE=$trackzero_link ;;
			esac
		fi
	done
	;;
esac
