# shellcheck shell=dash disable=SC2034
# Takes space that the disk has gained into the key scope, before any partition's mapping reaches it.
#
# Space that holds no data needs no conversion: the journal simply calls it ciphertext from now on. That would destroy
# data that lies there in the clear, so it is done only for space that no mapping shows and no file system claims.

SECTORS_PER_MIB=2048
# Enough for the samples that the loader and the trackzero command take beside a boundary.
MARK_SECTORS=64
# A GPT's backup: 32 sectors of entries, and then the header.
GPT_BACKUP_SECTORS=33

# is_blank SECTOR COUNT, on the raw drive. A read that fails is not.
is_blank() {
	read_sectors "$DRIVE" "$1" "$2" >"$WORK/sample" && [ "$(wc -c <"$WORK/sample")" -eq $(($2 * 512)) ] &&
		[ "$(tr -d '\000' <"$WORK/sample" | wc -c)" -eq 0 ]
}

# write_mark SECTOR COUNT: encrypted zeros.
write_mark() {
	write_sectors /dev/zero 0 /dev/mapper/trackzero-view "$1" "$2"
}

# leave_marks OLD_END START: real ciphertext at both ends of the new space, and at the start of a partition in it. By
# that a journal from before the growth is seen to be outdated, and a lost one can be rebuilt. The marks replace only
# zeros and the GPT's old backup, because a partition that was deleted by mistake may lie here.
leave_marks() {
	local sector
	[ $((SCOPE_END - $1)) -ge $((2 * MARK_SECTORS)) ] && map_view || return 0
	if load_sector "$DRIVE" $(($1 + GPT_BACKUP_SECTORS - 1)) && holds_at 0 "$GPT_SIGNATURE"; then
		write_mark "$1" "$GPT_BACKUP_SECTORS"
	fi
	for sector in "$1" "$2" $((SCOPE_END - MARK_SECTORS)); do
		if [ "$sector" -ge "$1" ] && is_blank "$sector" "$MARK_SECTORS"; then write_mark "$sector" "$MARK_SECTORS"; fi
	done
	dmsetup remove --retry trackzero-view
}

# save_mbr_entry START: the loader falls back on the saved table, where the partition must be as long as its file system.
save_mbr_entry() {
	local index at
	for index in 0 1 2 3; do
		at=$((MBR_ENTRIES + 16 * index))
		load_sector "$DRIVE" "$SAVED_TRACK" && mbr_entry "$index" && [ "$ENTRY_KIND:$ENTRY_START" = "data:$1" ] &&
			BYTES=$SECTOR_ZERO && mbr_entry "$index" && [ "$ENTRY_START" -eq "$1" ] && hex_at "$at" 16 &&
			print_hex "$REPLY" | patch_sector "$DRIVE" "$SAVED_TRACK" "$at"
	done
}

# take_as_ciphertext START END
take_as_ciphertext() {
	local old_end="$SCOPE_END"
	commit_journal "$2" "$2" $((SPARSE_FROM_MIB > 0 ? SPARSE_FROM_MIB : old_end / SECTORS_PER_MIB)) || return 1
	leave_marks "$old_end" "$1"
	save_mbr_entry "$1"
	announce "$((($2 - old_end) / SECTORS_PER_MIB)) MiB that $DRIVE has gained are encrypted from now on." \
		"Make a new rescue disk, since older ones know only the old size."
}

# is_first_beyond_scope START: whether nothing else lies between the end of the key scope and this sector.
is_first_beyond_scope() {
	local start sectors index
	while read -r _ start sectors _; do
		[ "$start" -ge "$1" ] || [ $((start + sectors)) -le "$SCOPE_END" ] || return 1
	done <"$WORK/table"
	BYTES=$SECTOR_ZERO
	for index in 0 1 2 3; do
		mbr_entry "$index"
		# Its boot records there were written without the key.
		[ "$ENTRY_KIND" != extended ] || [ $((ENTRY_START + ENTRY_SECTORS)) -le "$SCOPE_END" ] || return 1
	done
}

# is_new_and_empty START END MAPPED_SECTORS, for a partition beyond the key scope.
is_new_and_empty() {
	[ "$3" -eq 0 ] && [ $((DRIVE_FLAGS & DESCRIPTOR_FLAG__PARTITION_SCOPE)) -eq 0 ] && is_first_beyond_scope "$1" &&
		is_blank "$1" $(($2 - $1 < SECTORS_PER_MIB ? $2 - $1 : SECTORS_PER_MIB))
}

# widen_scope START END MAPPED_SECTORS: called before a partition is mapped up to END. If it fails, that must not happen.
widen_scope() {
	[ "$2" -gt "$SCOPE_END" ] && [ "$1" -ge "$SCOPE_START" ] && [ "$DIRECTION" -ne "$DIRECTION__DECRYPT" ] || return 0
	[ "$1" -lt "$SCOPE_END" ] || is_new_and_empty "$@" || return 0
	if [ "$BOUNDARY" -lt "$SCOPE_END" ]; then
		# Ciphertext is all in one piece, so the unfinished conversion must work its way there.
		commit_journal "$2" "$BOUNDARY" "$SPARSE_FROM_MIB"
	elif [ "$1" -ge "$SCOPE_END" ]; then
		take_as_ciphertext "$1" "$2"
	elif [ $(($1 + $3)) -le "$SCOPE_END" ]; then
		contents_end "$1" || return 1
		[ "$REPLY" -gt "$SCOPE_END" ] || take_as_ciphertext "$1" "$2"
	fi
}
