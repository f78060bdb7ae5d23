#!/bin/sh
# dracut in place of initramfs-tools, with /boot inside an XFS root.
# shellcheck source-path=SCRIPTDIR
. "${0%/*}/steps.sh"

partition <<TABLE
label: dos
2048,,83,*
TABLE
mkfs.xfs -q -L system "${DISK}1"
mount_at / "${DISK}1"
copy_system <<FSTAB
LABEL=system / xfs defaults 0 0
FSTAB
inside dpkg --purge --force-depends initramfs-tools initramfs-tools-core
inside dracut --quiet --force "/boot/initrd.img-$(uname -r)" "$(uname -r)"
install_grub
finish
