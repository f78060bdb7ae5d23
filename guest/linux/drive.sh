# shellcheck shell=dash disable=SC2034
# Finds the disk that the loader unlocked, and its partitions. The BIOS's numbers mean nothing to Linux, so it goes by
# content.

# select_disk NAME
select_disk() {
	DISK=$1
	read -r DISK_DEV <"/sys/block/$1/dev" && read -r DISK_SECTORS <"/sys/block/$1/size"
}

# A clone has the same id. Mapping one whose conversion stands elsewhere would corrupt it, so the boundary must agree.
journal_agrees() {
	local sector start
	for sector in $HEADS; do
		load_head "/dev/$DISK" "$sector" || continue
		number_at "$HEAD__ZONE_START" 8 && start=$REPLY
		number_at "$HEAD__ZONE_SECTORS" 4
		[ "$BOUNDARY" -ge "$start" ] && [ "$BOUNDARY" -le $((start + REPLY)) ] && return 0
	done
	return 1
}

# For a drive that has lost its journal. Any file system's start has runs of zeros, and a wrong decryption has none.
decrypts_to_sense() {
	local text='' sectors=$((BOUNDARY - SCOPE_START))
	has_journal "/dev/$DISK" && return 1
	if [ "$sectors" -eq 0 ]; then
		BYTES=$SECTOR_ZERO
		hex_at "$MBR_DISK_ID" $((512 - MBR_DISK_ID)) && text=$REPLY
		load_sector "/dev/$DISK" 0 && holds_at "$MBR_DISK_ID" "$text"
		return
	fi
	map_lower_layers && map_view --readonly &&
		text=$(read_sectors /dev/mapper/trackzero-view "$SCOPE_START" $((sectors < 16 ? sectors : 16)) | od -An -v -tx1)
	unmap_all
	case $text in *" 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00"*) return 0 ;; esac
	return 1
}

# is_long_enough PATH. A clone may lack the end of the key scope, but a copy of the first sectors alone is not the drive.
is_long_enough() {
	local index start sectors
	[ "$DISK_SECTORS" -lt "$SCOPE_END" ] || return 0
	if [ "$DRIVE_LAYOUT" -eq "$LAYOUT__GPT" ]; then
		load_gpt "$1" 1 || return 1
		list_gpt_partitions "$1" 1 | while read -r _ start sectors _; do
			[ $((start + sectors)) -le "$DISK_SECTORS" ] || exit 1
		done
		return
	fi
	BYTES=$SECTOR_ZERO
	for index in 0 1 2 3; do
		mbr_entry "$index"
		[ "$ENTRY_KIND" = empty ] || [ $((ENTRY_START + ENTRY_SECTORS)) -le "$DISK_SECTORS" ] || return 1
	done
}

is_our_disk() {
	case $1 in dm-* | loop* | ram* | zram* | sr* | fd* | md* | nbd*) return 1 ;; esac
	[ "${WANTED_DISK:-$1}" = "$1" ] && select_disk "$1" && is_long_enough "/dev/$1" || return 1
	if [ $((FLAGS & HANDOFF_FLAG__NO_JOURNAL)) -eq 0 ]; then
		journal_agrees
	else
		journal_agrees || decrypts_to_sense
	fi
}

# Selects the drive if it is there yet. Of several copies, a built-in one goes before one on USB.
find_drive() {
	local folder built_in='' plugged=''
	for folder in /sys/block/*; do
		is_our_disk "${folder##*/}" || continue
		case $(cd -P "$folder" && pwd) in
		*/usb[0-9]*) plugged="$plugged $DISK" ;;
		*) built_in="$built_in $DISK" ;;
		esac
	done
	# shellcheck disable=SC2086
	set -- $built_in $plugged
	[ $# -gt 0 ] || return 1
	[ $# -eq 1 ] || say "$* are copies of one drive; using $1. Choose with trackzero.drive=NAME on the kernel's command line."
	select_disk "$1"
}

list_partitions() {
	BYTES=$SECTOR_ZERO
	if [ "$DRIVE_LAYOUT" -eq "$LAYOUT__GPT" ]; then
		list_gpt_partitions "/dev/$DISK" 1 || list_gpt_partitions "/dev/$DISK" $((DISK_SECTORS - 1))
	elif mbr_has extended; then
		map_view --readonly && list_mbr_partitions /dev/mapper/trackzero-view && dmsetup remove --retry trackzero-view
	else
		list_mbr_partitions /dev/null
	fi
}

# Reads and prints the lines of partitions.sh. Like the kernel, it cuts short a partition that runs past the disk's end.
within_disk() {
	local number start sectors rest
	while read -r number start sectors rest; do
		[ "$start" -ge "$DISK_SECTORS" ] ||
			printf '%s\n' "$number $start $((start + sectors > DISK_SECTORS ? DISK_SECTORS - start : sectors)) $rest"
	done
}
