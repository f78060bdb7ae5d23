#!/bin/sh
# As Debian's cloud images are: GPT with partitions 14, 15 and 1, and an ext4 root that growroot and systemd enlarge
# at boot. cloud-init is installed, and reads its settings from the disk, but is not started.
# shellcheck source-path=SCRIPTDIR
. "${0%/*}/steps.sh"

partition <<TABLE
label: gpt
${DISK}14: start=2048, size=3M, type=21686148-6449-6E6F-744E-656564454649
${DISK}15: start=8192, size=16M, type=U
${DISK}1: start=40960, type=L
TABLE
mkfs.ext4 -q "${DISK}1"
mount_at / "${DISK}1"
copy_system <<FSTAB
PARTUUID=$(blkid -s PARTUUID -o value "${DISK}1") / ext4 rw,discard,errors=remount-ro,x-systemd.growfs 0 1
FSTAB
# Python brings this, and the guest's kernel has no module for it.
rm "$TARGET"/usr/lib/binfmt.d/python*
mkdir -p "$TARGET/var/lib/cloud/seed/nocloud"
echo "instance-id: test" >"$TARGET/var/lib/cloud/seed/nocloud/meta-data"
printf '#cloud-config\n{}\n' >"$TARGET/var/lib/cloud/seed/nocloud/user-data"
cat >"$TARGET/etc/cloud/cloud.cfg.d/99-test.cfg" <<SETTINGS
datasource_list: [NoCloud]
network: { config: disabled }
cloud_init_modules: [growpart, resizefs]
SETTINGS
build_initramfs none
install_grub
finish
