# shellcheck shell=dash
# Finds the system's initramfs files, tells whether one can unlock the drive, and keeps a copy of the last that could.

KEPT=/var/lib/trackzero/initramfs
# 3cpio, which lists for initramfs-tools since Debian 14, never ends on a file that is cut short.
LIST_CPU_SECONDS=120

# initrd_of VERSION
initrd_of() {
	for REPLY in "/boot/initrd.img-$1" "/boot/initramfs-$1.img" "/boot/initrd-$1"; do
		[ -s "$REPLY" ] && return 0
	done
	return 1
}

# release_of VERSION: the name of its modules' folder. A rescue kernel, "0-rescue-ID", tells that only in its header.
release_of() {
	local at
	REPLY=$1
	case $1 in 0-rescue-*) ;; *) return 0 ;; esac
	load_sector "/boot/vmlinuz-$1" 1 && holds_at 2 48647253 && number_at 14 2 && at=$((REPLY + 512)) || return 1
	REPLY=$(tail -c +$((at + 1)) "/boot/vmlinuz-$1" | head -c 128 | tr '\000' ' ' | sed 's/ .*//; q')
	[ -n "$REPLY" ] && [ -d "/lib/modules/$REPLY" ]
}

# Sets $GENERATOR, $VERSIONS to the kernels that have an initramfs, and $ORPHANS to rescue kernels without modules.
# shellcheck disable=SC2034
find_kernels() {
	local kernel version
	VERSIONS='' ORPHANS=''
	for kernel in /boot/vmlinuz-*; do
		version=${kernel#/boot/vmlinuz-}
		initrd_of "$version" || continue
		if release_of "$version"; then VERSIONS="$VERSIONS $version"; else ORPHANS="$ORPHANS $version"; fi
	done
	GENERATOR=
	[ ! -x /usr/bin/dracut ] || GENERATOR=dracut
	if [ -x /usr/sbin/mkinitramfs ] && { [ -z "$GENERATOR" ] || [ ! -x /etc/kernel/postinst.d/dracut ]; }; then
		GENERATOR=initramfs-tools
	fi
}

# The functions below work on $LISTING, the paths in an initramfs, each after a slash and before a newline.
NEWLINE='
'

lists() {
	case $LISTING$NEWLINE in *"$1$NEWLINE"*) return 0 ;; esac
	return 1
}

# need WHAT PATH_END...: adds WHAT to $FAULTS unless one of the paths is there.
need() {
	local what="$1" path
	shift
	for path; do lists "$path" && return 0; done
	FAULTS="${FAULTS:+$FAULTS, }no $what"
}

# need_modules RELEASE. The drive's ciphers are known only in a boot through the loader.
need_modules() {
	local cipher name names="dm-mod dm-crypt xts" folder="/lib/modules/$1"
	for name in ecb aes_generic; do
		! grep -qs "^[^:]*/$name\.ko" "$folder/modules.dep" || names="$names $name"
	done
	for cipher in serpent twofish; do
		case ${CIPHER:-} in *"$cipher"*) names="$names ${cipher}_generic" ;; esac
	done
	for name in $names; do
		grep -qs "/$name\.ko" "$folder/modules.builtin" ||
			need "module $name" "/$name.ko" "/$name.ko.xz" "/$name.ko.zst" "/$name.ko.gz"
	done
}

need_dracut_parts() {
	local name
	for name in pre-udev/00-trackzero-capture settled/00-trackzero-map finished/00-trackzero-mapped; do
		need "hook ${name#*-trackzero-}" "/$name.sh"
	done
	need initqueue bin/initqueue
	if lists lib/systemd/systemd; then
		for name in pre-udev initqueue; do need "dracut-$name.service" "/system/dracut-$name.service"; done
	fi
	case $LISTING in *trackzero[0-9]*)
		FAULTS="${FAULTS:+$FAULTS, }a wait for /dev/mapper/trackzeroN, which is gone after decrypting"
		;;
	esac
}

# find_faults RELEASE: sets $FAULTS to what keeps $LISTING from unlocking the drive. Fails if there is anything.
find_faults() {
	local name
	FAULTS=
	for name in $BOOT_SCRIPTS; do need "script $name" "$INSTALLED/$name"; done
	for name in $COMMON_TOOLS; do need "$name" "bin/$name"; done
	for name in $BOOT_TOOLS; do need "$name" "bin/$name" "bin/gnu$name" "$INSTALLED/tools/$name"; done
	# dmsetup waits until this rule answers.
	need "udev rules for device-mapper" /95-dm-notify.rules /55-dm.rules
	need_modules "$1"
	if lists lib/dracut-lib.sh; then
		need_dracut_parts
	else
		need "hook for initramfs-tools" /conf/conf.d/trackzero
	fi
	[ -z "$FAULTS" ]
}

# list_initramfs FILE: sets $LISTING, with the generator's own tool, which knows its compressions.
list_initramfs() {
	local lister=lsinitramfs
	[ "$GENERATOR" != dracut ] || lister=lsinitrd
	LISTING=$(ulimit -t "$LIST_CPU_SECONDS"; "$lister" "$1") || return 1
	# lsinitrd prints as ls -l does.
	LISTING=$(printf '%s\n' "$LISTING" | sed 's/ -> .*//; s/ link to .*//; s/.* //; s|^|/|')
}

# can_unlock VERSION FILE: if not, $FAULTS says why.
can_unlock() {
	FAULTS="contents that cannot be read"
	list_initramfs "$2" && release_of "$1" && find_faults "$REPLY"
}

# print_stamp FILE: enough to notice that it was replaced.
print_stamp() {
	stat -Lc '%s %y' "$1"
}

# keep_as_good VERSION FILE. Where there is no room for a copy, only the stamps are kept.
keep_as_good() {
	local kept="$KEPT/$1"
	mkdir -p "${KEPT%/*}" && (umask 077 && mkdir -p "$kept") && rm -f "$kept/initrd" "$kept/stamp" || return 1
	{ cp -Lp "$2" "$kept/new" && sync "$kept/new" && mv "$kept/new" "$kept/initrd"; } || rm -f "$kept/new"
	print_stamp "/boot/vmlinuz-$1" >"$kept/kernel" && print_stamp "$2" >"$kept/stamp"
}

# is_known_good VERSION FILE
is_known_good() {
	local stamp
	[ -e "$KEPT/$1/stamp" ] && read -r stamp <"$KEPT/$1/stamp" && [ "$stamp" = "$(print_stamp "$2")" ]
}

# Boot managers do not read a file system's journal, so a change counts only once it has left that. XFS takes a freeze.
write_out() {
	local folder
	sync -f "$1" || return 1
	[ "$(stat -fc %T "$1")" = xfs ] || return 0
	folder=$(findmnt -no TARGET -T "$1") && fsfreeze --freeze "$folder" && fsfreeze --unfreeze "$folder"
}
