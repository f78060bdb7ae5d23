#!/bin/sh
# mmdebstrap's customize hook: does in the tree $1 what the installer does once the packages are in.
set -eu
root=$1

mkdir -p "$root/etc/systemd/system/serial-getty@ttyS0.service.d"
cat >"$root/etc/systemd/system/serial-getty@ttyS0.service.d/autologin.conf" <<'EOF'
[Service]
Type=simple
ExecStart=
ExecStart=-/sbin/agetty --autologin root --noclear 115200 %I dumb
EOF

# These timers would start at a random moment of a test.
for timer in apt-daily apt-daily-upgrade dpkg-db-backup e2scrub_all fstrim; do
  ln -sf /dev/null "$root/etc/systemd/system/$timer.timer"
done
ln -sf /dev/null "$root/etc/systemd/system/e2scrub_reap.service"
# A busy emulator can take longer than the default 90 s to announce a device.
mkdir -p "$root/etc/systemd/system.conf.d"
printf '[Manager]\nDefaultTimeoutStartSec=600\nDefaultDeviceTimeoutSec=600\n' >"$root/etc/systemd/system.conf.d/patient.conf"
chroot "$root" systemd-machine-id-setup

rm "$root/usr/sbin/update-initramfs"
chroot "$root" dpkg-divert --quiet --local --rename --remove /usr/sbin/update-initramfs
version=$(ls "$root/lib/modules")
chroot "$root" env FSTYPE=ext4 update-initramfs -c -k "$version"

# no_timer_check: the kernel's timer test panics when the host is busy.
cat >"$root/etc/default/grub.d/serial.cfg" <<'EOF'
GRUB_TIMEOUT=0
GRUB_TERMINAL="console serial"
GRUB_SERIAL_COMMAND="serial --unit=0 --speed=115200"
GRUB_CMDLINE_LINUX="console=tty0 console=ttyS0,115200 no_timer_check"
EOF
echo "grub-pc grub-pc/install_devices multiselect /dev/sda" | chroot "$root" debconf-set-selections

# What grub-install leaves in /boot. The last modules stand in for its error-correcting code,
# so that core.img reaches across sector 62 as an installed one does.
mkdir -p "$root/boot/grub/i386-pc"
for kind in mod lst; do cp "$root/usr/lib/grub/i386-pc/"*."$kind" "$root/boot/grub/i386-pc"; done
cp "$root/usr/lib/grub/i386-pc/boot.img" "$root/boot/grub/i386-pc"
chroot "$root" grub-mkimage -O i386-pc -o /boot/grub/i386-pc/core.img -p '(,msdos1)/boot/grub' \
  biosdisk part_msdos ext2 gzio serial search
chroot "$root" grub-editenv /boot/grub/grubenv create

# The disk does not exist yet, so a script gives update-grub the answers that grub-probe will give later.
mv "$root/usr/sbin/grub-probe" "$root/usr/sbin/grub-probe.real"
cat >"$root/usr/sbin/grub-probe" <<EOF
#!/bin/sh
case "\$* " in
  *"=device "* | *"-t device "*) echo /dev/sda1 ;;
  *"=fs_uuid "*) echo $ROOT_UUID ;;
  *"=fs "* | *"-t fs "*) echo ext2 ;;
  *"=partmap "*) echo msdos ;;
  *"=compatibility_hint "*) echo hd0,msdos1 ;;
esac
EOF
chmod +x "$root/usr/sbin/grub-probe"
chroot "$root" update-grub
mv "$root/usr/sbin/grub-probe.real" "$root/usr/sbin/grub-probe"
sed -i "s|root=/dev/sda1|root=UUID=$ROOT_UUID|" "$root/boot/grub/grub.cfg"
grep -q "linux[[:space:]]*/boot/vmlinuz-$version root=UUID=" "$root/boot/grub/grub.cfg"
