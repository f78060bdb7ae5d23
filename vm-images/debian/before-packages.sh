#!/bin/sh
# mmdebstrap's essential hook: $1 is the new tree, which holds the essential packages alone.
set -eu
root=$1

echo debian >"$root/etc/hostname"
echo "127.0.0.1 localhost debian" >"$root/etc/hosts"
cat >"$root/etc/fstab" <<EOF
UUID=$ROOT_UUID / ext4 errors=remount-ro 0 1
UUID=$SWAP_UUID none swap sw 0 0
EOF
mkdir -p "$root/etc/initramfs-tools/conf.d"
echo "RESUME=UUID=$SWAP_UUID" >"$root/etc/initramfs-tools/conf.d/resume"

# Several packages would each build the initramfs. after-packages.sh builds it once.
chroot "$root" dpkg-divert --quiet --local --rename --add /usr/sbin/update-initramfs
ln -s /bin/true "$root/usr/sbin/update-initramfs"
