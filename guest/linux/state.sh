# shellcheck shell=dash
# Keeps the boot state's files up to date, and tells the boot log which partitions hold plaintext.

# Exists while a change to the partition table waits for follow-table.
# shellcheck disable=SC2034
TABLE_CHANGED=$STATE/table-changed

# To standard error, and to the kernel's log, which outlasts the initramfs and udev.
announce() {
	say "$@"
	[ -n "${TRACKZERO_TEST_ROOT:-}" ] || echo "<4>trackzero: $*" >/dev/kmsg || :
}

# After the key scope or the partition table has changed.
update_state() {
	sed "s/^SCOPE_END=.*/SCOPE_END=$SCOPE_END/; s/^BOUNDARY=.*/BOUNDARY=$BOUNDARY/" "$STATE/state" >"$STATE/state.new" &&
		chmod 644 "$STATE/state.new" && mv "$STATE/state.new" "$STATE/state"
	printf '%s\n' "$SECTOR_ZERO" >"$STATE/sector-zero"
}

# Reads the lines of partitions.sh. What no mapping shows holds no data.
announce_plaintext() {
	local number kind mapped start sectors from to
	[ "$BOUNDARY" -gt "$SCOPE_START" ] || return 0
	while read -r number _ _ _ kind _; do
		[ "$kind" = data ] || continue
		while read -r mapped start sectors; do
			[ "$mapped" = "$number" ] || continue
			from=$((start > SCOPE_START ? start : SCOPE_START))
			to=$((start + sectors < BOUNDARY ? start + sectors : BOUNDARY))
			sectors=$((to > from ? sectors - (to - from) : sectors))
			[ "$sectors" -eq 0 ] || announce "$((sectors < 2048 ? 1 : sectors / 2048)) MiB of partition $number are NOT encrypted." \
				"To see why: trackzero system status /dev/$DISK"
		done <"$STATE/partitions"
	done
}
