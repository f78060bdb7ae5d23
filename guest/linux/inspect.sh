# shellcheck shell=dash
# Looks at the system that this runs in, and reports what it is and what would keep it from booting encrypted.

ARCHIVE_ALLOWANCE_KIB=4096
BOOT_MENUS="/boot/grub/grub.cfg /boot/grub2/grub.cfg /boot/extlinux/extlinux.conf /boot/extlinux.conf
/boot/syslinux/syslinux.cfg /extlinux.conf /boot/loader/entries/*.conf"

# Reports under KEY the number of each partition of $TARGET that a device rests on. Fails if it rests on anything else.
report_partitions() {
	local lower foreign=
	block_name "$2" || return 1
	for lower in $(partitions_under "$REPLY"); do
		if [ -e "/sys/block/$TARGET/$lower" ] || { [ "${DISK:-}" = "$TARGET" ] && [ "${lower#trackzero}" != "$lower" ]; }; then
			report "$1" "${lower##*[!0-9]}"
		else
			foreign=yes
		fi
	done
	[ -z "$foreign" ]
}

report_fstab_entry() {
	resolve_spec "$1" && report_partitions partition "$REPLY" && return 0
	case $3:$1 in
	swap:/dev/zram* | swap:/dev/mapper/*) ;;
	swap:/dev/* | swap:*=*) report warning "The swap space $1 is not on this disk, and stays unencrypted." ;;
	*:/dev/* | *:*=*)
		case ${OFFLINE_DISK:+offline},$4, in ,* | *,nofail,* | *,noauto,* | *,_netdev,*) return 0 ;; esac
		report warning "The system needs $1 for $2, and that is not on this disk. A pretest will not find it either."
		;;
	esac
}

# The mount table names only one device of a btrfs that has several.
root_devices() {
	local member
	for member in "/sys/fs/btrfs/$(findmnt -no UUID -T /)/devices/"*; do
		[ ! -e "$member" ] || echo "/dev/${member##*/}"
	done
	echo "$1"
}

check_placement() {
	local root boot device
	root=$(findmnt -nvo SOURCE -T /)
	boot=$(findmnt -nvo SOURCE -T /boot)
	for device in $(root_devices "$root"); do
		report_partitions root-partition "$device" && continue
		obstacle "The root file system, on $device, does not lie wholly in partitions of this disk." \
			"Name the disk that the system is on. A system that spans disks cannot be encrypted."
		break
	done
	[ "$boot" = "$root" ] || report_partitions partition "$boot" ||
		obstacle "/boot, on $boot, is not on this disk." "Move /boot to this disk, and install the boot manager there."
	each_fstab_entry /etc/fstab report_fstab_entry
	[ -z "${OFFLINE_DISK:-}" ] || return 0
	case $(lsblk -nrso TYPE,NAME "$root" | grep -v ' trackzero') in
	*raid*) obstacle "The root file system is on software RAID." "Encrypt the array with LUKS instead." ;;
	*crypt*) obstacle "The root file system is encrypted already." "Keep that encryption, or remove it first." ;;
	esac
}

check_swap_file() {
	[ "$3" = swap ] && [ -f "$1" ] || return 0
	case $(head -c 4096 "$1" | tail -c 10 | tr -d '\000') in
	S[12]SUSPEND* | ULSUSPEND* | LINHIB*)
		obstacle "The system is hibernated, in the swap file $1." "Start it and shut it down fully, then try again."
		;;
	esac
}

# Sets $CIPHERS to those that every kernel has.
check_kernels() {
	local version found cipher kept
	CIPHERS="aes serpent twofish"
	[ -n "$VERSIONS" ] ||
		obstacle "No kernel in /boot has an initramfs." "Install initramfs-tools or dracut, and boot with an initramfs."
	for version in $ORPHANS; do
		report warning "The rescue kernel $version has no modules left, so it will not start from the encrypted drive."
	done
	for version in $VERSIONS; do
		release_of "$version" && version=$REPLY
		found=$(grep -shoE '^[^:]*/(dm-crypt|xts|serpent_generic|twofish_generic)\.ko' \
			"/lib/modules/$version/modules.dep" "/lib/modules/$version/modules.builtin")
		case $found in
		*/dm-crypt.ko*/xts.ko* | */xts.ko*/dm-crypt.ko*) ;;
		*) obstacle "Kernel $version has no dm-crypt or no XTS module." "Install a kernel that has both, and remove this one." ;;
		esac
		kept=
		for cipher in $CIPHERS; do
			case "/aes_ $found" in *"/${cipher}_"*) kept="$kept $cipher" ;; esac
		done
		CIPHERS=$kept
		! grep -qs '^# CONFIG_DEVMEM is not set\|^CONFIG_LOCK_DOWN_KERNEL_FORCE_[IC].*=y' "/boot/config-$version" ||
			obstacle "Kernel $version has no usable /dev/mem, through which the loader hands over the keys." \
				"Install your distribution's standard kernel, and remove this one."
	done
	for cipher in $CIPHERS; do report cipher "$cipher"; done
}

check_tools() {
	local tool needed="dmsetup:dmsetup partx:util-linux gzip:gzip"
	case $GENERATOR in
	"") obstacle "The system has neither initramfs-tools nor dracut." "Install one of them, and boot once with its initramfs." ;;
	initramfs-tools) command -v 3cpio >/dev/null || needed="$needed cpio:cpio" ;;
	esac
	! uses_selinux || needed="$needed setfiles:policycoreutils"
	has_sound_dd || obstacle "The system's dd is not GNU's, and that of uutils cannot be relied on to read a disk directly." \
		"Install GNU's dd, as dd or as gnudd. On Ubuntu that is the gnu-coreutils package."
	for tool in $needed; do
		command -v "${tool%:*}" >/dev/null ||
			obstacle "The system lacks ${tool%:*}, which it needs to start from an encrypted drive." \
				"Install its ${tool#*:} package, then try again."
	done
	[ -x /usr/lib/systemd/systemd ] || [ -x /lib/systemd/systemd ] ||
		report warning "The system has no systemd, so nothing will check its first track or note its hibernation."
}

check_boot_manager() {
	local manager=other menu menus=/dev/null
	for menu in $BOOT_MENUS; do
		[ -e "$menu" ] || continue
		menus="$menus $menu"
		case $manager:$menu in other:*grub* | other:*/loader/*) manager=grub ;; other:*) manager=extlinux ;; esac
	done
	report boot-manager "$manager"
	[ "$manager" != other ] || [ ! -e /etc/lilo.conf ] ||
		obstacle "The system starts with LILO, which would not find a changed initramfs." "Install GRUB or extlinux."
	# shellcheck disable=SC2086
	case $(grep -hoE '[[:space:]](lockdown=(integrity|confidentiality)|root=(0x)?[0-9a-f:]{3,7}([[:space:]]|$))' $menus) in
	*lockdown*) obstacle "The kernel is started with lockdown=, which closes /dev/mem to the key hand-off." \
		"Take that option off the kernel's command line." ;;
	*root=*) obstacle "The kernel's command line names the root device by number." "Use root=UUID=... instead." ;;
	esac
	! grep -qs '^GRUB_FORCE_PARTUUID=.' /etc/default/grub /etc/default/grub.d/*.cfg ||
		obstacle "GRUB_FORCE_PARTUUID makes the system start without its initramfs." \
			"Remove that setting from /etc/default/grub.d, and run update-grub."
}

# kernel-install can give each kernel a folder of its own, with an initramfs that we would neither change nor check.
check_boot_entries() {
	local entry key path
	for entry in /boot/loader/entries/*.conf; do
		[ -e "$entry" ] || continue
		while read -r key path _ || [ -n "$key" ]; do
			[ "$key" = linux ] || continue
			case /${path#/} in /vmlinuz-* | */boot/vmlinuz-*) continue ;; esac
			obstacle "The boot entry $entry starts $path, and trackzero prepares only /boot/vmlinuz-VERSION." \
				"Set layout=other in /etc/kernel/install.conf, install the kernel again, and remove that entry."
		done <"$entry"
	done
}

has_physical_volume() {
	local folder
	for folder in "/sys/block/$TARGET/$TARGET"*; do
		[ "$(blkid -p -o value -s TYPE "/dev/${folder##*/}")" != LVM2_member ] || return 0
	done
	return 1
}

# With a devices file, LVM knows a physical volume by its disk's serial number or name, and a mapping has neither.
check_lvm() {
	local file
	command -v lvm >/dev/null && has_physical_volume || return 0
	[ "$(lvm config --typeconfig full devices/use_devicesfile 3>&-)" = use_devicesfile=1 ] || return 0
	file=$(lvm config --typeconfig full devices/devicesfile 3>&- | cut -d'"' -f2)
	[ ! -f "/etc/lvm/devices/$file" ] ||
		obstacle "LVM uses only the devices in /etc/lvm/devices/$file, and would not find its volumes on the encrypted drive." \
			"Set use_devicesfile = 0 in /etc/lvm/lvm.conf, or remove that file."
}

# free_kib FOLDER: what root can still write there. ext4 keeps 2% of its blocks, and at most 4096, even from root.
free_kib() {
	# shellcheck disable=SC2046
	set -- $(stat -fc '%f %b %S %T' "$1")
	case $4 in ext*) set -- $(($1 - ($2 / 50 < 4096 ? $2 / 50 : 4096))) "$2" "$3" ;; esac
	REPLY=$(($1 > 0 ? $1 * $3 / 1024 : 0))
}

# Each initramfs is written beside the old one and then renamed.
check_room() {
	local version kib needed=0 largest=0 free
	for version in $VERSIONS; do
		initrd_of "$version"
		kib=$(($(stat -Lc %s "$REPLY") / 1024))
		largest=$((kib > largest ? kib : largest))
		needed=$((needed + ARCHIVE_ALLOWANCE_KIB))
	done
	[ "$GENERATOR" != dracut ] || largest=$((largest * 3 / 2))
	needed=$((needed + largest))
	free_kib /boot && free=$REPLY
	[ "$free" -ge "$needed" ] ||
		obstacle "/boot has $((free / 1024)) MiB free, and a new initramfs needs $((needed / 1024 + 1)) MiB." \
			"Remove an old kernel, or make room in another way."
}

inspect() {
	local name=
	name=$(sed -n 's/^PRETTY_NAME="\{0,1\}\([^"]*\).*/\1/p' /etc/os-release 2>/dev/null)
	report name "${name:-Linux}"
	[ -z "$GENERATOR" ] || report generator "$GENERATOR"
	[ ! -e "$INSTALLED/unlock" ] || report installed yes
	check_placement
	check_boot_manager
	check_boot_entries
	check_kernels
	check_tools
	[ "${DISK:-}" = "$TARGET" ] || check_lvm
	check_room
}
