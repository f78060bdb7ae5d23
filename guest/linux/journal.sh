# shellcheck shell=dash disable=SC2034
# Reads and commits the drive's journal, as src/convert/journal.ts does. It needs $MASTER_KEYS, track.sh and $WORK.

HMAC_BLOCK_BYTES=64
MAC_BYTES=32

# print_hex HEX: the bytes.
print_hex() {
	hex_words "$1"
	# shellcheck disable=SC2086
	print_bytes $REPLY
}

# print_padded_key HEX PAD: the key, filled up with zeros to one block, with each byte XORed with PAD (RFC 2104).
print_padded_key() {
	local rest="$1" count="$HMAC_BLOCK_BYTES" byte text=
	while [ $((count -= 1)) -ge 0 ]; do
		rest=${rest:-00}
		byte=$((0x${rest%"${rest#??}"} ^ $2))
		text="$text\\0$((byte >> 6))$((byte >> 3 & 7))$((byte & 7))"
		rest=${rest#??}
	done
	printf %b "$text"
}

# hmac HEX_KEY: prints the HMAC-SHA-256 of standard input, in hexadecimal. Only the key's first 64 bytes count.
hmac() {
	local digest
	digest=$({ print_padded_key "$1" 0x36 && cat; } | sha256sum) &&
		digest=$({ print_padded_key "$1" 0x5c && print_hex "${digest%% *}"; } | sha256sum) && echo "${digest%% *}"
}

# print_mac HEAD_FILE: the MAC that this head must have. $1 is also loaded in $BYTES.
print_mac() {
	local sectors area key
	number_at "$HEAD__ZONE_SECTORS" 4 && sectors=$(((REPLY * FINGERPRINT_BYTES + 511) / 512))
	number_at "$HEAD__SEQUENCE" 1
	if [ $((REPLY & 1)) -eq 0 ]; then area=${FINGERPRINT_AREAS% *}; else area=${FINGERPRINT_AREAS#* }; fi
	[ "$sectors" -le "$FINGERPRINT_AREA_SECTORS" ] && key=$(print_hex "$JOURNAL_KEY_LABEL" | hmac "$MASTER_KEYS") || return 1
	{
		head -c "$HEAD__MAC" "$1"
		[ "$sectors" -eq 0 ] || read_sectors "$DRIVE" "$area" "$sectors"
	} | hmac "$key"
}

# Sets the scope, $BOUNDARY and $DIRECTION from the newest authentic record. Fails unless there is one, and it is clean.
load_journal() {
	local sector mac
	SEQUENCE=0
	for sector in $HEADS; do
		read_sectors "$DRIVE" "$sector" 1 >"$WORK/head"
		load_head "$WORK/head" 0 || continue
		number_at "$HEAD__VERSION" 2 && [ "$REPLY" -eq "$HEAD_VERSION" ] || return 1
		{ mac=$(print_mac "$WORK/head") && [ ${#mac} -eq $((2 * MAC_BYTES)) ] && holds_at "$HEAD__MAC" "$mac"; } || continue
		number_at "$HEAD__SEQUENCE" 8
		[ "$REPLY" -gt "$SEQUENCE" ] || continue
		SEQUENCE=$REPLY CURRENT_HEAD=$sector
		cp "$WORK/head" "$WORK/record"
	done
	[ "$SEQUENCE" -gt 0 ] && load_sector "$WORK/record" 0 && holds_at "$HEAD__ZONE_SECTORS" 00000000 || return 1
	number_at "$HEAD__DIRECTION" 1 && DIRECTION=$REPLY
	number_at "$HEAD__SCOPE_START" 8 && SCOPE_START=$REPLY
	number_at "$HEAD__SCOPE_END" 8 && SCOPE_END=$REPLY
	number_at "$HEAD__ZONE_START" 8 && BOUNDARY=$REPLY
	number_at "$HEAD__SPARSE_FROM_MIB" 4 && SPARSE_FROM_MIB=$REPLY
}

# put_number OFFSET COUNT NUMBER: sets a field of the next record.
put_number() {
	local index=0 bytes=
	while [ "$index" -lt "$2" ]; do
		bytes="$bytes $(printf %02x $(($3 >> 8 * index & 255)))"
		index=$((index + 1))
	done
	# shellcheck disable=SC2086
	print_bytes $bytes | patch_file "$WORK/next" "$1"
}

# commit_journal SCOPE_END BOUNDARY SPARSE_FROM_MIB. The head that supplied the current record is written last, so that
# a torn write leaves one that is whole.
commit_journal() {
	local mac sector wanted=$((SEQUENCE + 1))
	cp "$WORK/record" "$WORK/next" && put_number "$HEAD__SEQUENCE" 8 "$wanted" && put_number "$HEAD__SCOPE_END" 8 "$1" &&
		put_number "$HEAD__ZONE_START" 8 "$2" && put_number "$HEAD__SPARSE_FROM_MIB" 4 "$3" &&
		load_sector "$WORK/next" 0 && mac=$(print_mac "$WORK/next") && [ ${#mac} -eq $((2 * MAC_BYTES)) ] &&
		print_hex "$mac" | patch_file "$WORK/next" "$HEAD__MAC" || return 1
	# gzip's output ends in the CRC-32 and the length.
	head -c "$HEAD__CRC" "$WORK/next" | gzip | tail -c 8 | head -c 4 >"$WORK/crc" &&
		patch_file "$WORK/next" "$HEAD__CRC" <"$WORK/crc" &&
		head -c $((HEAD__CRC + 4)) "$WORK/next" | has_right_crc || return 1
	for sector in $HEADS; do
		[ "$sector" = "$CURRENT_HEAD" ] || write_sectors "$WORK/next" 0 "$DRIVE" "$sector" 1 || return 1
	done
	write_sectors "$WORK/next" 0 "$DRIVE" "$CURRENT_HEAD" 1 && load_journal && [ "$SEQUENCE" -eq "$wanted" ]
}
