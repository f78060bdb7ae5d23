# shellcheck shell=sh
# What an installer does. The recipes beside this file run in the stock Debian guest, and copy it to the blank $DISK.
set -eu
DISK=/dev/vda
TARGET=/target
mkdir "$TARGET"

# Reads an sfdisk script.
partition() {
	sfdisk --quiet "$DISK"
	udevadm settle
}

# mount_at FOLDER DEVICE [OPTIONS]
mount_at() {
	mkdir -p "$TARGET$1"
	mount -o "${3:-defaults}" "$2" "$TARGET$1"
}

uuid_of() {
	blkid -s UUID -o value "$1"
}

# Reads the new fstab.
copy_system() {
	cp -ax /. "$TARGET"
	cat >"$TARGET/etc/fstab"
	for folder in dev proc sys run; do mount --bind "/$folder" "$TARGET/$folder"; done
	udevadm trigger --subsystem-match=block --settle
}

inside() {
	chroot "$TARGET" "$@"
}

# build_initramfs RESUME
build_initramfs() {
	echo "RESUME=$1" >"$TARGET/etc/initramfs-tools/conf.d/resume"
	inside update-initramfs -c -k "$(uname -r)"
}

install_grub() {
	inside grub-install --target=i386-pc "$DISK"
	inside update-grub
}

finish() {
	umount --recursive "$TARGET"
	sync
}
