# shellcheck shell=dash
# The check before a script writes in front of the first partition. It needs partitions.sh and a parsed descriptor.

# Whether the sector in $BYTES holds a partition table with an entry.
holds_mbr() {
	holds_at "$MBR_SIGNATURE" 55aa && { mbr_has data || mbr_has extended || mbr_has protective; }
}

# find_scheme PATH: gpt, mbr, or none if the table is destroyed. An MBR overrules a GPT that was left behind it.
find_scheme() {
	if load_sector "$1" 0 && holds_mbr; then
		if mbr_has protective; then REPLY=gpt; else REPLY=mbr; fi
	elif load_gpt "$1" 1; then
		REPLY=gpt
	else
		REPLY=none
	fi
}

# print_partition_starts PATH SCHEME. An extended partition stands for its logical ones.
print_partition_starts() {
	local index start
	if [ "$2" = gpt ]; then
		list_gpt_partitions "$1" 1 | while read -r _ start _; do echo "$start"; done
		return
	fi
	load_sector "$1" 0
	for index in 0 1 2 3; do
		mbr_entry "$index"
		[ "$ENTRY_KIND" = empty ] || echo "$ENTRY_START"
	done
}

# table_forbids_writing PATH: whether another program has given our sectors to something else. $REPLY then says how.
table_forbids_writing() {
	local scheme start
	find_scheme "$1" && scheme=$REPLY
	case $scheme:$DRIVE_LAYOUT in
	none:*) return 1 ;;
	"mbr:$LAYOUT__GPT") REPLY="the partition table was converted from GPT to MBR" && return 0 ;;
	"gpt:$LAYOUT__GPT" | mbr:*) ;;
	gpt:*) REPLY="the partition table was converted from MBR to GPT" && return 0 ;;
	esac
	for start in $(print_partition_starts "$1" "$scheme"); do
		[ "$start" -lt $((SERVICE_START + SERVICE_SECTORS)) ] || continue
		REPLY="a partition now starts at sector $start, among the boot loader's sectors"
		return 0
	done
	return 1
}
