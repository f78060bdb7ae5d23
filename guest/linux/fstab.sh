# shellcheck shell=dash
# Finds the devices that an fstab names. $OFFLINE_DISK is set in the virtual machine that prepares an image, where
# there is no udev and the disk has another name than at home.

# resolve_spec SPEC: the device, if it is here.
resolve_spec() {
	local tag=
	case $1 in
	UUID=* | LABEL=* | PARTUUID=* | PARTLABEL=*) tag=$1 ;;
	/dev/disk/by-uuid/*) tag=UUID=${1##*/} ;;
	/dev/disk/by-label/*) tag=LABEL=${1##*/} ;;
	/dev/disk/by-partuuid/*) tag=PARTUUID=${1##*/} ;;
	/dev/disk/by-partlabel/*) tag=PARTLABEL=${1##*/} ;;
	esac
	REPLY=$1
	if [ -n "$tag" ]; then
		REPLY=$(blkid -l -o device -t "$tag")
	elif [ -n "${OFFLINE_DISK:-}" ]; then
		case $1 in
		/dev/[shv]da[0-9]* | /dev/xvda[0-9]* | /dev/nvme0n1p* | /dev/mmcblk0p* | /dev/disk/by-*-part[0-9]*)
			partition_name "$OFFLINE_DISK" "${1##*[!0-9]}"
			REPLY=/dev/$REPLY
			;;
		esac
	fi
	[ -b "$REPLY" ]
}

# An fstab writes a space as \040.
with_spaces() {
	REPLY=$1
	while [ "${REPLY#*\\040}" != "$REPLY" ]; do REPLY="${REPLY%%\\040*} ${REPLY#*\\040}"; done
}

# each_fstab_entry FILE FUNCTION: calls FUNCTION SPEC FOLDER TYPE OPTIONS.
each_fstab_entry() {
	local spec folder type options
	[ -e "$1" ] || return 0
	while read -r spec folder type options _ <&4 || [ -n "$spec" ]; do
		case $spec in "" | "#"*) continue ;; esac
		with_spaces "$spec" && spec=$REPLY
		with_spaces "$folder"
		"$2" "$spec" "$REPLY" "$type" "$options"
	done 4<"$1"
}
