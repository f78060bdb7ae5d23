#!/bin/sh
# An old or minimal installation: the first partition at sector 63, extlinux, kernel names for devices, a swap file,
# and an initramfs without busybox.
# shellcheck source-path=SCRIPTDIR
. "${0%/*}/steps.sh"

partition <<TABLE
label: dos
63,,83,*
TABLE
mkfs.ext4 -q -O ^64bit "${DISK}1"
mount_at / "${DISK}1"
copy_system <<FSTAB
/dev/sda1 / ext4 errors=remount-ro 0 1
/swapfile none swap sw 0 0
FSTAB
fallocate --length 256M "$TARGET/swapfile"
chmod 600 "$TARGET/swapfile"
mkswap "$TARGET/swapfile"
offset=$(filefrag -b4096 -v "$TARGET/swapfile" | awk '$1 == "0:" { print $4 + 0 }')
echo BUSYBOX=n >"$TARGET/etc/initramfs-tools/conf.d/small"
build_initramfs /dev/sda1

rm -r "$TARGET/boot/grub"
mkdir "$TARGET/boot/extlinux"
cat >"$TARGET/boot/extlinux/extlinux.conf" <<MENU
default linux
label linux
  kernel /boot/vmlinuz-$(uname -r)
  initrd /boot/initrd.img-$(uname -r)
  append root=/dev/sda1 resume=/dev/sda1 resume_offset=$offset ro quiet console=tty0 console=ttyS0,115200 no_timer_check
MENU
extlinux --install "$TARGET/boot/extlinux"
dd if=/usr/lib/EXTLINUX/mbr.bin of="$DISK" bs=440 count=1 conv=fsync
finish
