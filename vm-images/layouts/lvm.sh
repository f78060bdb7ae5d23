#!/bin/sh
# As Debian's installer lays out a server: /boot, then logical partitions, one of them for LVM with an XFS root and swap.
# shellcheck source-path=SCRIPTDIR
. "${0%/*}/steps.sh"

partition <<TABLE
label: dos
2048,128M,83,*
,,5
,800M,8e
,,83
TABLE
vgcreate system "${DISK}5"
lvcreate --yes --name swap --size 256M system
lvcreate --yes --name root --extents 100%FREE system
mkswap /dev/system/swap
mkfs.xfs -q /dev/system/root
mkfs.ext2 -q "${DISK}1"
mkfs.ext4 -q "${DISK}6"
mount_at / /dev/system/root
mount_at /boot "${DISK}1"
mount_at /srv "${DISK}6"
copy_system <<FSTAB
/dev/mapper/system-root / xfs defaults 0 0
UUID=$(uuid_of "${DISK}1") /boot ext2 defaults 0 2
PARTUUID=$(blkid -s PARTUUID -o value "${DISK}6") /srv ext4 defaults 0 2
/dev/mapper/system-swap none swap sw 0 0
FSTAB
build_initramfs /dev/mapper/system-swap
install_grub
finish
vgchange --activate n system
