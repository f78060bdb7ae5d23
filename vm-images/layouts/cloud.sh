#!/bin/sh
# As cloud images are: GPT, a BIOS boot and an EFI partition, and root found by PARTUUID. Root is a btrfs subvolume,
# and lies beyond 2 TiB.
# shellcheck source-path=SCRIPTDIR
. "${0%/*}/steps.sh"

partition <<TABLE
label: gpt
${DISK}14: start=2048, size=3M, type=21686148-6449-6E6F-744E-656564454649
${DISK}15: start=8192, size=16M, type=U
${DISK}2: start=40960, size=16M, type=L, name="spare data"
${DISK}1: start=2560G, size=800M, type=L, name="root"
TABLE
mkfs.btrfs -q --metadata single "${DISK}1"
mkfs.ext4 -q "${DISK}2"
mount_at / "${DISK}1"
btrfs subvolume create "$TARGET/@"
umount "$TARGET"
mount_at / "${DISK}1" subvol=@
copy_system <<FSTAB
PARTUUID=$(blkid -s PARTUUID -o value "${DISK}1") / btrfs subvol=@ 0 0
PARTLABEL=spare\\040data /srv ext4 defaults 0 2
FSTAB
printf 'GRUB_DISABLE_LINUX_UUID=true\nGRUB_DISABLE_LINUX_PARTUUID=false\n' >"$TARGET/etc/default/grub.d/cloud.cfg"
build_initramfs none
install_grub
finish
