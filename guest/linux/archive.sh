# shellcheck shell=dash
# For initramfs-tools, all that we add is one uncompressed cpio archive in front of the system's own. It can be put
# there, replaced and cut out again in a moment, where building an initramfs anew takes a minute under emulation.

BOOT_SCRIPTS="unlock layout.sh common.sh proof.sh handoff.sh partitions.sh mappings.sh drive.sh udev.sh state.sh contents.sh"
# With those scripts, these are all that unlocking needs: tools that we bring, and tools that every initramfs has or gets.
BOOT_TOOLS="dd od rm gzip partx"
# shellcheck disable=SC2034
COMMON_TOOLS="sh dmsetup modprobe udevadm ln mkdir mount umount sleep"
# The first entry is this file, which holds the archive's length and fills one block.
ARCHIVE_LABEL=trackzero-archive
CPIO_HEADER_BYTES=110

all_modules() {
	local part names=
	for part in common aes serpent twofish; do
		modules_for "$part"
		names="$names $REPLY"
	done
	REPLY=$names
}

# stage_modules FOLDER VERSION: a module tree of our own, since the system's modules.dep comes later and would win.
stage_modules() {
	local files list tree="$1/lib/modules/$2"
	all_modules
	# shellcheck disable=SC2086
	files=$(modprobe --all --quiet --ignore-install --show-depends --set-version "$2" $REPLY |
		sed -n 's/^insmod \([^ ]*\).*/\1/p' | sort -u)
	mkdir -p "$tree" || return 1
	# shellcheck disable=SC2086
	[ -z "$files" ] || cp -L $files "$tree" || return 1
	for list in order builtin builtin.modinfo; do : >"$tree/modules.$list"; done
	depmod -b "$1" "$2"
}

# find_tool NAME. Where coreutils are uutils', Ubuntu has GNU's as gnuNAME, which are a hundredth of the size.
find_tool() {
	REPLY=$(command -v "gnu$1" || command -v "$1")
}

# Whether direct I/O can be trusted. In uutils it has depended on where a buffer happened to lie, so no trial would tell.
has_sound_dd() {
	find_tool dd && case $("$REPLY" --version 2>&1) in *"(coreutils)"* | *"(GNU "* | *BusyBox*) ;; *) return 1 ;; esac
}

# stage_tools FOLDER: an initramfs may have klibc's tools alone. It always has glibc, for udev.
stage_tools() {
	local tool libraries
	mkdir -p "$1" || return 1
	for tool in $BOOT_TOOLS; do find_tool "$tool" && cp -L "$REPLY" "$1/$tool" || return 1; done
	libraries=$(ldd "$1"/* | sed -n '/libc\.so\|libpthread\|libdl\|librt/d; s/.* => \(\/[^ ]*\).*/\1/p' | sort -u)
	# shellcheck disable=SC2086
	[ -z "$libraries" ] || cp -L $libraries "$1"
}

# Since Debian 14, initramfs-tools brings 3cpio in place of cpio.
create_cpio() {
	if command -v cpio >/dev/null; then cpio --quiet --create --format=newc --owner=0:0; else 3cpio --create; fi
}

# build_archive VERSION FILE
build_archive() (
	umask 022
	tree=$2.tree
	mkdir -p "$tree$INSTALLED" "$tree/conf/conf.d" && cd "$HERE" || exit 1
	# shellcheck disable=SC2086
	cp $BOOT_SCRIPTS "$tree$INSTALLED" && chmod 755 "$tree$INSTALLED/unlock" &&
		cp hooks/initramfs-tools-boot.sh "$tree/conf/conf.d/trackzero" &&
		stage_tools "$tree$INSTALLED/tools" && stage_modules "$tree$INSTALLED/kernel" "$1" && cd "$tree" &&
		find conf usr | create_cpio >"$2.body" && truncate -s %512 "$2.body" || exit 1
	name_bytes=$((${#ARCHIVE_LABEL} + 1))
	text_bytes=$((512 - CPIO_HEADER_BYTES - name_bytes))
	{
		printf 070701
		printf %08X 0 $((0100644)) 0 0 1 0 "$text_bytes" 0 0 0 0 "$name_bytes" 0
		printf "%s\\000%-$((text_bytes - 1))s\\n" "$ARCHIVE_LABEL" $((512 + $(wc -c <"$2.body")))
		cat "$2.body"
	} >"$2" && rm -r "$tree" "$2.body"
)

# find_archive INITRD: sets $ARCHIVE_START and $ARCHIVE_BYTES. Microcode may lie in front of it.
find_archive() {
	local found
	found=$(LC_ALL=C grep -aobE -m1 "070701[0-9A-F]{104}$ARCHIVE_LABEL" "$1") || return 1
	ARCHIVE_START=${found%%:*}
	ARCHIVE_BYTES=$(tail -c +$((ARCHIVE_START + CPIO_HEADER_BYTES + ${#ARCHIVE_LABEL} + 2)) "$1" | head -n 1 | tr -d ' ')
	case $ARCHIVE_BYTES in "" | *[!0-9]*) return 1 ;; esac
}

print_without_archive() {
	if find_archive "$1"; then
		head -c "$ARCHIVE_START" "$1" && tail -c +$((ARCHIVE_START + ARCHIVE_BYTES + 1)) "$1"
	else
		cat "$1"
	fi
}
