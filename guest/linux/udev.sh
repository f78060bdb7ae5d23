# shellcheck shell=dash
# Keeps udev, and so LVM, RAID and btrfs, off the drive's raw partitions, and gives their names to the mappings.
# The rules are in /run, which passes from the initramfs to the system, so they exist only in a boot through our loader.

RULES=/run/udev/rules.d
# No such folder exists, so opening a link into it fails, even for a program that would create the file.
NOT_MAPPED=trackzero-not-mapped
SPARE_NAMES=4
# More than what alignment, the first track and a GPT's backup leave unused.
SPARE_SECTORS=8192

udev_runs() {
	[ -e /run/udev/control ]
}

settle_udev() {
	! udev_runs || udevadm settle --timeout=30
}

# hide_partitions DISK_PATTERN
hide_partitions() {
	local unseen='ENV{DM_UDEV_DISABLE_OTHER_RULES_FLAG}="1", ENV{SYSTEMD_READY}="0", ENV{UDISKS_IGNORE}="1"'
	mkdir -p "$RULES"
	printf '%s\n' >"$RULES/11-trackzero.rules" \
		"SUBSYSTEM==\"block\", ENV{DEVTYPE}==\"partition\", KERNELS==\"$1\", ENV{UDEV_DISABLE_PERSISTENT_STORAGE_RULES_FLAG}=\"1\", $unseen" \
		"SUBSYSTEM==\"block\", KERNEL==\"$1\", OPTIONS:=\"nowatch\"" \
		"KERNEL==\"dm-*\", ATTR{dm/name}==\"trackzero-view|trackzero-layer?\", ENV{DM_UDEV_DISABLE_DISK_RULES_FLAG}=\"1\", $unseen"
}

# A partitioning tool tells the kernel of a change, which then adds raw partitions. An init that is not systemd has only
# udev's first look at the disk to finish what the initramfs has left.
watch_partitions() {
	local run="TEST==\"$INSTALLED/follow-table\", RUN+=\"/bin/sh $INSTALLED/follow-table"
	printf '%s\n' >>"$RULES/11-trackzero.rules" \
		"ACTION==\"add\", SUBSYSTEM==\"block\", ENV{DEVTYPE}==\"partition\", KERNELS==\"$DISK\", $run\"" \
		"ACTION==\"change\", SUBSYSTEM==\"block\", KERNEL==\"$DISK\", ENV{RESIZE}==\"1\", $run names\"" \
		"ACTION==\"add\", SUBSYSTEM==\"block\", KERNEL==\"$DISK\", TEST==\"$TABLE_CHANGED\", TEST!=\"/run/systemd/system\", $run\""
}

# Reads the lines of partitions.sh.
write_link_rules() {
	print_link_rules >"$RULES/61-trackzero.rules"
	! udev_runs || udevadm control --reload
}

# Reads the lines of partitions.sh, and prints a rule for each mapping.
print_link_rules() {
	local number uuid label link links disk_links=
	udev_runs && disk_links=$(udevadm info --query=symlink "/dev/$DISK")
	while read -r number _ _ uuid _ label; do
		partition_name "$DISK" "$number"
		links="$REPLY disk/by-partuuid/$uuid${label:+ disk/by-partlabel/$label}"
		for link in $disk_links; do
			case $link in
			*[\"\$%]*) ;;
			disk/by-id/* | disk/by-path/*) links="$links $link-part$number" ;;
			esac
		done
		printf '%s\n' "ENV{DM_NAME}==\"trackzero$number\", SYMLINK+=\"$links\", OPTIONS+=\"link_priority=50\""
	done
}

# Takes away the kernel's partitions of the drive, as multipath does, so that nothing can open them.
drop_raw_partitions() {
	local folder
	LD_LIBRARY_PATH=$HERE/tools partx --delete "/dev/$DISK" 2>/dev/null
	for folder in "/sys/block/$DISK/$DISK"*; do
		[ ! -e "$folder" ] || [ -L "/dev/${folder##*/}" ] || rm -f "/dev/${folder##*/}"
	done
}

# bar_name NUMBER: until that partition is mapped, its name leads nowhere.
bar_name() {
	partition_name "$DISK" "$1"
	[ -L "$DEVICES/$REPLY" ] || ln -sf "$NOT_MAPPED/$REPLY" "$DEVICES/$REPLY"
}

# The kernel makes a node for a new partition at once, and we map the partition a moment later. A write to that node
# would be plaintext. The kernel leaves a name that exists, so while the disk has room the next free names are barred.
bar_spare_names() {
	local number sectors link kept=' ' count=0 room="$DISK_SECTORS"
	while read -r number _ sectors; do
		partition_name "$DISK" "$number" && kept="$kept$REPLY "
		room=$((room - sectors))
	done <"$STATE/partitions"
	number=0
	while [ "$room" -gt "$SPARE_SECTORS" ] && [ "$count" -lt "$SPARE_NAMES" ]; do
		partition_name "$DISK" $((number += 1))
		case $kept in *" $REPLY "*) continue ;; esac
		kept="$kept$REPLY "
		count=$((count + 1))
		bar_name "$number"
	done
	for link in "$DEVICES/$DISK"[0-9p]*; do
		case $kept in *" ${link##*/} "*) continue ;; esac
		if [ -L "$link" ] && [ ! -e "$link" ]; then rm -f "$link"; fi
	done
}

# Once the kernel's partition is gone, a write to its name would make an ordinary file in /dev, and so be lost.
bar_raw_names() {
	local file number
	for file in "/sys/block/$DISK/$DISK"*/partition; do
		[ ! -e "$file" ] || { read -r number <"$file" && bar_name "$number"; }
	done
}

# Lets udev look at the partitions of the other disks, which were hidden while the drive was unknown.
reveal_other_partitions() {
	local file
	udev_runs || return 0
	for file in /sys/block/*/*/partition; do
		case $file in
		"/sys/block/$DISK/"*) ;;
		*) [ ! -e "$file" ] || echo add >"${file%/*}/uevent" ;;
		esac
	done
}
