# shellcheck shell=dash disable=SC2034
# What every script here needs: the shared positions, the boot state, and reading binary fields. $HERE is this folder.
# Functions answer in $REPLY, because a subshell for each field is slow under emulation.

# shellcheck source=/dev/null
. "$HERE/layout.sh"

INSTALLED=/usr/lib/trackzero/boot
# Tests give the scripts another root for their state and their log.
RUN=${TRACKZERO_TEST_ROOT:-}/run
DEVICES=${TRACKZERO_TEST_ROOT:-}/dev
LOG=${TRACKZERO_TEST_ROOT:-}/var/log/trackzero.log
STATE=$RUN/trackzero/boot
STATE_VERSION=1

# Sector 0: four entries of 16 bytes, then the signature.
MBR_DISK_ID=440
MBR_ENTRIES=446
MBR_SIGNATURE=510

# In our archive for initramfs-tools, the tools have their libraries beside them.
[ ! -d "$HERE/tools" ] || export LD_LIBRARY_PATH="$HERE/tools"
# Some versions of uutils' dd fail at direct I/O. Ubuntu has GNU's beside it.
! command -v gnudd >/dev/null || dd() { gnudd "$@"; }

say() {
	echo "trackzero: $*" >&2
}

die() {
	say "$@"
	exit 1
}

# Sets the variables of the state file. Fails unless this boot came through our loader and its drive is mapped.
load_state() {
	[ -e "$STATE/state" ] || return 1
	# shellcheck source=/dev/null
	. "$STATE/state"
	[ "$VERSION" = "$STATE_VERSION" ] || die "$STATE/state is from another version of trackzero. Restart the machine."
}

# read_sectors PATH SECTOR COUNT. A disk's page cache does not see what device-mapper writes, so it is bypassed.
read_sectors() {
	local direct=
	[ -b "$1" ] && direct=iflag=direct
	dd if="$1" bs=512 skip="$2" count="$3" $direct 2>/dev/null
}

# load_sector PATH SECTOR: sets $BYTES to one hexadecimal word per byte, for the functions below.
load_sector() {
	BYTES=$(read_sectors "$1" "$2" 1 | od -An -v -tx1)
	[ -n "$BYTES" ]
}

# words_at OFFSET COUNT: the bytes, with a space before each.
words_at() {
	local offset="$1" count="$2"
	# shellcheck disable=SC2086
	set -- $BYTES
	REPLY=
	[ $((offset + count)) -le $# ] || return 1
	shift "$offset"
	for offset; do
		[ $((count -= 1)) -ge 0 ] || break
		REPLY="$REPLY $offset"
	done
}

# hex_at OFFSET COUNT: the bytes in the order that they lie in.
hex_at() {
	local byte hex=
	words_at "$1" "$2" || return 1
	for byte in $REPLY; do hex=$hex$byte; done
	REPLY=$hex
}

# little_endian_at OFFSET COUNT: the bytes from last to first.
little_endian_at() {
	local byte hex=
	words_at "$1" "$2" || return 1
	for byte in $REPLY; do hex=$byte$hex; done
	REPLY=$hex
}

# number_at OFFSET COUNT. Gives 0 for a number past the end, or too large for any disk.
number_at() {
	little_endian_at "$1" "$2"
	case $REPLY in
	"" | [!0]???????????????) REPLY=0 ;;
	*) REPLY=$((0x$REPLY)) ;;
	esac
}

# holds_at OFFSET HEX
holds_at() {
	hex_at "$1" $((${#2} / 2)) && [ "$REPLY" = "$2" ]
}

# hex_words HEX: the bytes, with a space before each.
hex_words() {
	local rest="$1"
	REPLY=
	while [ -n "$rest" ]; do
		REPLY="$REPLY ${rest%"${rest#??}"}"
		rest=${rest#??}
	done
}

# print_bytes HEX...
print_bytes() {
	local byte text=
	for byte; do text="$text\\0$((0x$byte >> 6))$((0x$byte >> 3 & 7))$((0x$byte & 7))"; done
	printf %b "$text"
}

# has_crc WORDS: whether standard input has this little-endian CRC-32. gzip's output ends in it and the length.
has_crc() {
	case $(gzip | od -An -v -tx1 -w65536) in *"$1 "??" "??" "??" "??) return 0 ;; esac
	return 1
}

# Sets $DRIVE_ID and the drive's geometry from the descriptor in $BYTES.
parse_descriptor() {
	holds_at "$DESCRIPTOR__MAGIC" "$DESCRIPTOR_MAGIC" || return 1
	hex_at "$DESCRIPTOR__DRIVE_ID" 16 && DRIVE_ID=$REPLY
	number_at "$DESCRIPTOR__LAYOUT" 1 && DRIVE_LAYOUT=$REPLY
	number_at "$DESCRIPTOR__FLAGS" 1 && DRIVE_FLAGS=$REPLY
	number_at "$DESCRIPTOR__CIPHER" 1 && CIPHER_NUMBER=$REPLY
	number_at "$DESCRIPTOR__SAVED_TRACK_SECTOR" 4 && SAVED_TRACK=$REPLY
	number_at "$DESCRIPTOR__KEY_COPY_SECTOR" 4 && KEY_COPY=$REPLY
	number_at "$DESCRIPTOR__NOTE_COPY_SECTOR" 4 && NOTE_COPY=$REPLY
	number_at "$DESCRIPTOR__SERVICE_START_SECTOR" 4 && SERVICE_START=$REPLY
	number_at "$DESCRIPTOR__SERVICE_SECTORS" 4 && SERVICE_SECTORS=$REPLY
	number_at "$DESCRIPTOR__FINGERPRINT_AREA_SECTORS" 4 && FINGERPRINT_AREA_SECTORS=$REPLY
	sector_list_at "$DESCRIPTOR__FINGERPRINT_SECTORS" 2 && FINGERPRINT_AREAS=$REPLY
	sector_list_at "$DESCRIPTOR__LOADER_SECTORS" 3 && LOADERS=$REPLY
	sector_list_at "$DESCRIPTOR__HEAD_SECTORS" 2 && HEADS=$REPLY
}

# sector_list_at OFFSET COUNT: those of COUNT 32-bit numbers that are not 0.
sector_list_at() {
	local offset="$1" list=
	while [ "$offset" -lt $(($1 + 4 * $2)) ]; do
		number_at "$offset" 4
		[ "$REPLY" -eq 0 ] || list=${list:+$list }$REPLY
		offset=$((offset + 4))
	done
	REPLY=$list
}

# Parses $DESCRIPTOR, which the state file holds in hexadecimal.
parse_saved_descriptor() {
	hex_words "$DESCRIPTOR"
	BYTES=$REPLY
	parse_descriptor
}

# load_head PATH SECTOR: succeeds if a journal head of our drive is there.
load_head() {
	load_sector "$1" "$2" && holds_at "$HEAD__MAGIC" "$HEAD_MAGIC" && holds_at "$HEAD__DRIVE_ID" "$DRIVE_ID"
}

# has_journal PATH: whether our loader is still installed on this disk. Decrypting wipes the journal at its end.
has_journal() {
	local sector
	for sector in $HEADS; do
		load_head "$1" "$sector" && return 0
	done
	return 1
}

# partition_name DISK NUMBER: what the kernel calls it, such as sda1 or nvme0n1p1.
partition_name() {
	case $1 in
	*[0-9]) REPLY=${1}p$2 ;;
	*) REPLY=$1$2 ;;
	esac
}

# block_name PATH: the kernel's name for a device node. Without udev, /dev/mapper holds nodes of its own.
# shellcheck disable=SC3013
block_name() {
	local folder name
	for folder in /sys/class/block/*; do
		REPLY=${folder##*/}
		[ "$1" -ef "/dev/$REPLY" ] && [ ! -L "/dev/$REPLY" ] && return 0
		[ -e "$folder/dm/name" ] && read -r name <"$folder/dm/name" && [ "$1" -ef "/dev/mapper/$name" ] && return 0
	done
	return 1
}

# mounted_at FOLDER: the device that is mounted there, or nothing.
mounted_at() {
	local device folder
	REPLY=
	while read -r device folder _; do
		[ "$folder" != "$1" ] || REPLY=$device
	done </proc/mounts
}

# mapped_number NAME: the number of the partition that the block device of this name maps, if it is one of ours.
mapped_number() {
	[ -e "/sys/class/block/$1/dm/name" ] && read -r REPLY <"/sys/class/block/$1/dm/name" || return 1
	case $REPLY in trackzero[0-9]*) REPLY=${REPLY#trackzero} ;; *) return 1 ;; esac
}

# Prints the partitions under the block device of this name: one of our mappings, or a device that rests on no other.
partitions_under() {
	local name='' lower
	[ -e "/sys/class/block/$1/dm/name" ] && read -r name <"/sys/class/block/$1/dm/name"
	case $name in trackzero[0-9]*) echo "$name" && return ;; esac
	set -- "$1" "/sys/class/block/$1/slaves/"*
	[ -e "$2" ] || { echo "$1" && return; }
	shift
	for lower; do partitions_under "${lower##*/}"; done
}
