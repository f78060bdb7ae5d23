# shellcheck shell=dash
# Reads partition tables, which the kernel cannot do for us: extended boot records are encrypted, and sector 0 may be
# destroyed. Each partition is printed as "NUMBER START SECTORS PARTUUID KIND [LABEL]", numbered as Linux does.
# KIND is "boot" for an EFI system partition or a BIOS boot partition, and otherwise "data".

MAX_PARTITIONS=255
GPT_SIGNATURE=4546492050415254
GPT_EFI_SYSTEM=28732ac11ff8d211ba4b00a0c93ec93b
GPT_BIOS_BOOT=4861682149646f6e744e656564454649

# mbr_entry INDEX: sets $ENTRY_KIND, $ENTRY_START and $ENTRY_SECTORS from the sector in $BYTES.
mbr_entry() {
	local at=$((MBR_ENTRIES + 16 * $1))
	number_at $((at + 8)) 4 && ENTRY_START=$REPLY
	number_at $((at + 12)) 4 && ENTRY_SECTORS=$REPLY
	hex_at $((at + 4)) 1 && ENTRY_TYPE=$REPLY
	case $ENTRY_SECTORS:$ENTRY_TYPE in
	0:*) ENTRY_KIND=empty ;;
	*:05 | *:0f | *:85) ENTRY_KIND=extended ;;
	*:ee) ENTRY_KIND=protective ;;
	*) ENTRY_KIND=data ;;
	esac
}

# mbr_has KIND
mbr_has() {
	local index
	for index in 0 1 2 3; do
		mbr_entry "$index"
		[ "$ENTRY_KIND" = "$1" ] && return 0
	done
	return 1
}

# print_mbr_partition NUMBER START DISK_ID
print_mbr_partition() {
	local kind=data
	[ "$ENTRY_TYPE" != ef ] || kind=boot
	printf '%d %s %s %s-%02x %s\n' "$1" "$2" "$ENTRY_SECTORS" "$3" "$1" "$kind"
}

# Whether the extended boot record in $BYTES is whole but for its last 16 bytes. sfdisk stamps a signature on an
# encrypted record, which garbles that one block of the cipher. The unused third entry shows that the rest decrypted.
has_garbled_end() {
	local zeros=00000000000000000000000000000000
	holds_at $((MBR_ENTRIES + 2 * 16)) "$zeros" && ! holds_at $((MBR_SIGNATURE - 14)) "${zeros#0000}"
}

# list_logical_partitions PATH DISK_ID START SECTORS: those of one extended partition, counting on from $LOGICAL.
list_logical_partitions() {
	local record="$3" visited=' ' entries next index start
	while [ -n "$record" ] && [ "$LOGICAL" -le "$MAX_PARTITIONS" ]; do
		case $visited in *" $record "*) return 0 ;; esac
		visited="$visited$record "
		load_sector "$1" "$record" || return 0
		entries="0 1 2 3"
		if ! holds_at "$MBR_SIGNATURE" 55aa; then
			has_garbled_end || return 0
			say "the boot record at sector $record is damaged but readable. Run trackzero system repair table."
			entries="0 1"
		fi
		next=
		for index in $entries; do
			mbr_entry "$index"
			start=$((record + ENTRY_START))
			case $ENTRY_KIND in
			extended) next=${next:-$(($3 + ENTRY_START))} ;;
			data)
				# The last two entries often hold rubbish.
				[ "$index" -lt 2 ] || [ $((start + ENTRY_SECTORS)) -le $(($3 + $4)) ] || continue
				print_mbr_partition "$LOGICAL" "$start" "$2"
				LOGICAL=$((LOGICAL + 1))
				;;
			esac
		done
		record=$next
	done
}

# list_mbr_partitions PATH, with sector 0 in $BYTES. PATH shows the disk decrypted, and is read for logical ones alone.
list_mbr_partitions() {
	local disk_id index extent extents=
	little_endian_at "$MBR_DISK_ID" 4 && disk_id=$REPLY
	for index in 0 1 2 3; do
		mbr_entry "$index"
		case $ENTRY_KIND in
		data) print_mbr_partition $((index + 1)) "$ENTRY_START" "$disk_id" ;;
		extended) extents="$extents $ENTRY_START+$ENTRY_SECTORS" ;;
		esac
	done
	LOGICAL=5
	for extent in $extents; do list_logical_partitions "$1" "$disk_id" "${extent%+*}" "${extent#*+}"; done
}

# The UTF-16 name of the entry in $BYTES, as udev spells it in a link.
gpt_label() {
	local code label='' format
	words_at 56 72
	# shellcheck disable=SC2086
	set -- $REPLY
	while [ $# -ge 2 ] && [ "$2$1" != 0000 ]; do
		code=$((0x$2$1))
		case $2$1 in
		002[3bde] | 003[0-9ad] | 004? | 005[0-9af] | 006[!0] | 007[0-9a]) format="octal $code" ;;
		00[0-7]?) format="hex $1" ;;
		0[0-7]??) format="octal $((0xc0 | code >> 6)) $((0x80 | code & 63))" ;;
		*) format="octal $((0xe0 | code >> 12)) $((0x80 | code >> 6 & 63)) $((0x80 | code & 63))" ;;
		esac
		for code in ${format#* }; do
			case $format in
			hex*) label="$label\\\\x$code" ;;
			*) label="$label\\0$((code >> 6))$((code >> 3 & 7))$((code & 7))" ;;
			esac
		done
		shift 2
	done
	REPLY=$label
}

# print_gpt_partition NUMBER, with its entry in $BYTES.
print_gpt_partition() {
	local uuid start sectors kind=data
	hex_at 0 16
	case $REPLY in "$GPT_EFI_SYSTEM" | "$GPT_BIOS_BOOT") kind=boot ;; esac
	little_endian_at 16 4 && uuid=$REPLY
	little_endian_at 20 2 && uuid=$uuid-$REPLY
	little_endian_at 22 2 && uuid=$uuid-$REPLY
	hex_at 24 2 && uuid=$uuid-$REPLY
	hex_at 26 6 && uuid=$uuid-$REPLY
	number_at 32 8 && start=$REPLY
	number_at 40 8 && sectors=$((REPLY - start + 1))
	[ "$sectors" -gt 0 ] || return 0
	gpt_label
	printf '%d %s %s %s %s %b\n' "$1" "$start" "$sectors" "$uuid" "$kind" "$REPLY"
}

# load_gpt PATH HEADER_SECTOR: checks a header and its entries (UEFI 5.3.2), and says where those are.
load_gpt() {
	local header_bytes before after header_crc table_crc
	load_sector "$1" "$2" && holds_at 0 "$GPT_SIGNATURE" && number_at 24 8 && [ "$REPLY" -eq "$2" ] || return 1
	number_at 12 4 && header_bytes=$REPLY
	number_at 72 8 && GPT_TABLE=$REPLY
	number_at 80 4 && GPT_ENTRIES=$REPLY
	number_at 84 4 && GPT_ENTRY_BYTES=$REPLY
	[ $((header_bytes >= 92 && GPT_ENTRY_BYTES >= 128 && GPT_ENTRY_BYTES <= 4096 && GPT_ENTRIES <= 4096)) -eq 1 ] &&
		words_at 20 $((header_bytes - 20)) && after=$REPLY || return 1
	words_at 0 16 && before=$REPLY
	words_at 16 4 && header_crc=$REPLY
	words_at 88 4 && table_crc=$REPLY
	# shellcheck disable=SC2086
	print_bytes $before 00 00 00 00 $after | has_crc "$header_crc" &&
		print_gpt_entries "$1" "$GPT_ENTRIES" | has_crc "$table_crc"
}

# print_gpt_entries PATH COUNT
print_gpt_entries() {
	read_sectors "$1" "$GPT_TABLE" $((($2 * GPT_ENTRY_BYTES + 511) / 512)) | dd bs="$GPT_ENTRY_BYTES" count="$2" iflag=fullblock 2>/dev/null
}

# list_gpt_partitions PATH HEADER_SECTOR
list_gpt_partitions() {
	local number=0
	load_gpt "$1" "$2" || return 1
	print_gpt_entries "$1" $((GPT_ENTRIES < MAX_PARTITIONS ? GPT_ENTRIES : MAX_PARTITIONS)) |
		od -An -v -tx1 -w"$GPT_ENTRY_BYTES" |
		while read -r BYTES; do
			number=$((number + 1))
			case $BYTES in
			"00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00"*) ;;
			*) print_gpt_partition "$number" ;;
			esac
		done
}
