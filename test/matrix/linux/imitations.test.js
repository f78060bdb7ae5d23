// What other distributions do differently, imitated with Debian's packages.
import test from "ava";
import { copyImage } from "../../../dist/vm-images/disk-image.js";
import { trackzero } from "../../support/cli.js";
import { chrootOf, INSTALL } from "../../support/linux-chroot.js";

const DEBIAN = { release: "13" };
const REMOVE = "sh /run/source/integrate remove";
const RESCUE = "0-rescue-0123456789abcdef0123456789abcdef";

async function refuses(t, run, script, reason) {
  t.regex(await run(`${script}; ${INSTALL}; [ ! -e /usr/lib/trackzero ]`), reason);
}

test.serial("a rescue kernel is prepared while it has modules, and a kernel outside /boot is refused", async (t) => {
  const { run } = await chrootOf(t, DEBIAN);
  await run(`cd /boot; cp vmlinuz-* vmlinuz-${RESCUE}; cp initrd.img-* initramfs-${RESCUE}.img; mkdir -p loader/entries
    printf 'linux /vmlinuz-${RESCUE}\\ninitrd /initramfs-${RESCUE}.img\\n' >loader/entries/rescue.conf`);
  const entry = "/boot/loader/entries/other.conf";
  await refuses(t, run, `echo linux /0123/6.1/linux >${entry}`, /obstacle\tThe boot entry/);
  await refuses(t, run, `echo options lockdown=integrity >${entry}`, /obstacle.*lockdown/);
  t.notRegex(await run(`rm ${entry}; ${INSTALL}`), /obstacle|warning/);
  t.regex(await run(`lsinitramfs /boot/initramfs-${RESCUE}.img | grep trackzero`), /dm-crypt\.ko/);
  const outlived = await run(`sed -i 's/+deb13-amd64 /+deb00-amd64 /' /boot/vmlinuz-${RESCUE}; ${INSTALL}`);
  t.regex(outlived, /warning\tThe rescue kernel/);
  t.notRegex(outlived, /obstacle/);
});

test.serial("LVM is refused while it keeps to a devices file", async (t) => {
  const { run } = await chrootOf(t, DEBIAN, ["lvm2"]);
  const use = (value) => `echo 'devices { use_devicesfile = ${value} }' >/etc/lvm/lvmlocal.conf`;
  await refuses(t, run, `${use(1)}; pvcreate --yes $DRIVE'p2'`, /obstacle.*system\.devices/);
  t.notRegex(await run(`${use(0)}; ${INSTALL}`), /obstacle/);
});

test.serial("grub2-install leads to our script, with dpkg and without, and is restored", async (t) => {
  const { run } = await chrootOf(t, DEBIAN);
  const WHICH = "realpath $(command -v grub2-install); grub2-install --version | grep -c GRUB";
  await run("mv /usr/sbin/grub-install /usr/sbin/grub2-install");
  for (const change of [":", "rm /var/lib/dpkg/status"]) {
    await run(`${change}; ${INSTALL}`);
    t.is(await run(WHICH), "/usr/lib/trackzero/boot/grub-install\n1");
    await run(REMOVE);
    t.is(await run(WHICH), "/usr/sbin/grub2-install\n1");
  }
});

test.serial("with SELinux, all that is installed has a label", async (t) => {
  const { run } = await chrootOf(t, DEBIAN, ["policycoreutils", "attr"]);
  const rules = [
    "/.* system_u:object_r:lib_t:s0",
    "/boot/.* system_u:object_r:boot_t:s0",
    "/usr/bin/.* system_u:object_r:bin_t:s0",
  ];
  await run(`cd /etc/selinux; printf 'SELINUX=enforcing\\nSELINUXTYPE=small\\n' >config; mkdir -p small/contexts/files
    printf '%s\\n' '${rules.join("' '")}' >small/contexts/files/file_contexts
    setfiles -m small/contexts/files/file_contexts /bin/ /boot /etc /usr /var`);
  await refuses(t, run, "mv /usr/sbin/setfiles /root", /obstacle.*lacks setfiles/);
  await run(`mv /root/setfiles /usr/sbin; ${INSTALL}`);
  const LABELS = "getfattr --absolute-names --no-dereference -n security.selinux";
  t.is(await run(`${LABELS} --recursive --physical /boot /etc /usr /var 2>&1 >/dev/null || :`), "");
  t.regex(await run(`${LABELS} /boot/initrd.img-* /usr/lib/trackzero/boot/guard`), /boot_t.*bin_t/s);
});

test.serial("uutils' dd is refused alone; beside GNU's, the initramfs gets tools that run", async (t) => {
  const { run } = await chrootOf(t, DEBIAN, ["rust-coreutils"]);
  const swap = `cp /usr/bin/dd /root; for tool in /usr/lib/cargo/bin/coreutils/*; do
    [ ! -e /usr/bin/\${tool##*/} ] || ln -sf $tool /usr/bin; done; realpath /usr/bin/od | grep coreutils`;
  await refuses(t, run, swap, /obstacle.*uutils/);
  t.notRegex(await run(`cp /root/dd /usr/bin/gnudd; ${INSTALL}`), /obstacle/);
  const read = `HERE=/usr/lib/trackzero/boot; PATH=$HERE/tools:$PATH; . $HERE/common.sh
    load_sector /drive 0; hex_at 510 2; printf 123456789 | has_crc " 26 39 f4 cb" && echo $REPLY`;
  const inInitramfs = `mkdir /run/tree; cd /run/tree; unmkinitramfs /boot/initrd.img-* .; touch drive; mount --bind $DRIVE drive
    mkdir -p dev; mount --bind /dev dev; chroot . /bin/sh -c '${read}'`;
  t.is(await run(inInitramfs), "55aa");
});

test.serial("a disk whose kernel may be on a new XFS is refused, with no advice to skip the system", async (t) => {
  const { run, image: attached } = await chrootOf(t, DEBIAN, ["xfsprogs"]);
  await run("rm /boot/vmlinuz-*; mkfs.xfs -qf --unsupported $DRIVE'p2'");
  const image = await copyImage(attached, `${attached}.copy`);
  const args = [
    "system",
    "encrypt",
    image,
    "--rescue-iso",
    `${image}.iso`,
    "--password-file",
    "-",
    "--yes",
    "--no-iso-check",
  ];
  const { exitCode, stderr } = await trackzero(args, { input: "a password of over twenty characters" });
  t.is(exitCode, 4, stderr);
  t.regex(stderr, /Partition 2 holds an XFS/);
  t.notRegex(stderr, /--os none/);
});
