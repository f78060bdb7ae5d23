# shellcheck shell=dash
# Builds device-mapper tables. Keys pass only through shell variables and pipes.

# What each cipher needs, fastest implementation last. Those that this CPU or kernel lacks fail to load, unnoticed.
modules_for() {
	case $1 in
	aes) REPLY="aes_generic aesni-intel" ;;
	serpent) REPLY="serpent_generic serpent-sse2-x86_64 serpent-avx-x86_64 serpent-avx2" ;;
	twofish) REPLY="twofish_generic twofish-x86_64 twofish-x86_64-3way twofish-avx-x86_64" ;;
	*) REPLY="dm-crypt ecb xts" ;;
	esac
}

load_modules() {
	local part names=''
	for part in common $LAYERS; do
		modules_for "$part"
		names="$names $REPLY"
	done
	[ ! -d "$HERE/kernel" ] || names="-d $HERE/kernel $names"
	# shellcheck disable=SC2086
	/sbin/modprobe -qa $names 2>/dev/null
	return 0
}

# Sets $CIPHER and $LAYERS, the ciphers in the order in which they encrypt and own keys.
select_cipher() {
	local row
	eval "row=\${CIPHER_$CIPHER_NUMBER:-}"
	# shellcheck disable=SC2086
	set -- $row
	[ $# -ge 2 ] || return 1
	# shellcheck disable=SC2034
	CIPHER=$1
	shift
	LAYERS=$*
	LAYER_COUNT=$#
}

# key_part INDEX: that run of 32 bytes of $MASTER_KEYS.
key_part() {
	local index="$1" rest="$MASTER_KEYS" digits='????????????????????????????????????????????????????????????????'
	# shellcheck disable=SC2295
	while [ $((index -= 1)) -ge 0 ]; do rest=${rest#$digits}; done
	# shellcheck disable=SC2295
	REPLY=${rest%"${rest#$digits}"}
}

# layer_cipher INDEX: a crypt target's cipher and key. All the data keys come first, then all the tweak keys.
layer_cipher() {
	local index="$1" data_key
	key_part "$index" && data_key=$REPLY
	key_part $((LAYER_COUNT + index))
	# shellcheck disable=SC2086
	set -- $LAYERS
	shift "$index"
	REPLY="$1-xts-plain64 $data_key$REPLY"
}

# Stacks the later ciphers of a cascade on the whole disk, and sets $LOWER_DEV to what the first cipher rests on.
map_lower_layers() {
	local index="$LAYER_COUNT"
	LOWER_DEV=$DISK_DEV
	while [ $((index -= 1)) -ge 1 ]; do
		layer_cipher "$index"
		printf '%s\n' "0 $DISK_SECTORS crypt $REPLY 0 $LOWER_DEV 0" | dmsetup create "trackzero-layer$index" || return 1
		LOWER_DEV=$(dmsetup info -c --noheadings -o major,minor "trackzero-layer$index") || return 1
	done
}

# Makes the later ciphers of a cascade as large as the disk is now, from the bottom up.
grow_lower_layers() {
	local index="$LAYER_COUNT" sectors rest
	while [ $((index -= 1)) -ge 1 ]; do
		rest=$(dmsetup table --showkeys "trackzero-layer$index") || return 1
		rest=${rest#0 }
		sectors=${rest%% *}
		[ "$sectors" -ge "$DISK_SECTORS" ] || printf '%s\n' "0 $DISK_SECTORS ${rest#* }" | switch_table "trackzero-layer$index" || return 1
	done
}

# print_table START SECTORS: a table that shows this part of the disk as plaintext.
print_table() {
	local end=$(($1 + $2)) from to
	from=$((SCOPE_START < $1 ? $1 : SCOPE_START > end ? end : SCOPE_START))
	to=$((BOUNDARY < from ? from : BOUNDARY > end ? end : BOUNDARY))
	[ "$to" -gt "$from" ] || { echo "0 $2 linear $DISK_DEV $1" && return; }
	[ "$from" -eq "$1" ] || echo "0 $((from - $1)) linear $DISK_DEV $1"
	layer_cipher 0
	echo "$((from - $1)) $((to - from)) crypt $REPLY $from $LOWER_DEV $from"
	[ "$to" -eq "$end" ] || echo "$((to - $1)) $((end - to)) linear $DISK_DEV $to"
}

# map_view [--readonly]: the whole disk as plaintext, for as long as it takes to look at it.
map_view() {
	print_table 0 "$DISK_SECTORS" | dmsetup create "$@" trackzero-view
}

# map_partition NUMBER START SECTORS. Tools take a "partN-" uuid for a partition of the disk below.
map_partition() {
	print_table "$2" "$3" | dmsetup create "trackzero$1" --uuid "part$1-trackzero-$DRIVE_ID" || return 1
	partition_name "$DISK" "$1"
	{ [ -L "/dev/$REPLY" ] && [ -e "/dev/$REPLY" ]; } || ln -sf "mapper/trackzero$1" "/dev/$REPLY"
}

# switch_table NAME: gives a mapping the table on standard input. Its file system need not be frozen for that.
switch_table() {
	dmsetup load "$1" && dmsetup resume --nolockfs "$1"
}

# remap_partition NUMBER START SECTORS
remap_partition() {
	print_table "$2" "$3" | switch_table "trackzero$1"
}

# Removes what an attempt has made, from the top down.
unmap_all() {
	local path
	for path in /dev/mapper/trackzero[0-9]* /dev/mapper/trackzero-view /dev/mapper/trackzero-layer*; do
		[ ! -e "$path" ] || dmsetup remove --retry "${path##*/}"
	done
}
