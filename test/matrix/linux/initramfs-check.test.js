import test from "ava";
import { chrootOf, INSTALL } from "../../support/linux-chroot.js";

const DIGEST = "sha256sum /boot/initrd.img-*64";
const VERSION = "$(ls /lib/modules)";
const HOOK = "/etc/initramfs-tools/hooks/thin";
const DROP_DMSETUP = `printf '#!/bin/sh\\n[ "$1" ] || rm $DESTDIR/usr/sbin/dmsetup\\n' >${HOOK}; chmod +x ${HOOK}`;

for (const release of ["13", "sid"]) {
  test.serial(`Debian ${release}: an initramfs-tools build that cannot unlock fails, and is undone`, async (t) => {
    const { run, fails } = await chrootOf(t, { release });
    t.regex(await run(INSTALL), /adding to the initramfs(?!.*building a new)/s);
    const good = await run(DIGEST);
    await fails(`${DROP_DMSETUP}; update-initramfs -u`, /DANGER.*no dmsetup.*back in its place/s);
    t.is(await run(DIGEST), good);

    // What is written past every hook is found at shutdown.
    await run("sed -i 's/^LIST_CPU_SECONDS=.*/LIST_CPU_SECONDS=10/' /usr/lib/trackzero/boot/initramfs.sh");
    await fails("truncate -s -100000 /boot/initrd.img-*64; /usr/lib/trackzero/boot/check-initramfs", /cannot be read/);
    t.is(await run(DIGEST), good);

    await fails(`touch /var/lib/dpkg/info/dmsetup.list; ${INSTALL}`, /the old one stays. It has no dmsetup/);
    t.is(await run(DIGEST), good);
  });
}

test.serial("an initramfs with klibc's tools alone passes", async (t) => {
  const { run } = await chrootOf(t, { release: "12" });
  await run(`${INSTALL}; echo BUSYBOX=n >/etc/initramfs-tools/conf.d/small; update-initramfs -u`);
  t.notRegex(await run("lsinitramfs /boot/initrd.img-*64"), /busybox/);
});

test.serial("after a live decryption, dracut names devices by UUID until the next boot", async (t) => {
  const { run } = await chrootOf(t, { release: "12" }, ["dracut-core"]);
  const MAPPED = "mkdir -p /run/trackzero/boot; echo VERSION=1 DISK=sda >/run/trackzero/boot/state";
  await run(`rm /usr/sbin/mkinitramfs; ${MAPPED}; sh /run/source/integrate remove`);
  t.is(await run(". /etc/dracut.conf.d/*trackzero*; echo $persistent_policy"), "by-uuid");
  t.is(await run("systemd-tmpfiles --boot --remove 2>/dev/null; find /etc -name '*trackzero*'"), "");
});

const DRACUTS = { 12: [{ release: "12" }, ["dracut-core"]], sid: [{ release: "sid", dracut: true }] };
for (const [name, [options, added]] of Object.entries(DRACUTS)) {
  test.serial(`Debian ${name}: a dracut build that cannot unlock fails, and writes nothing`, async (t) => {
    const { run, fails } = await chrootOf(t, options, added);
    await run(`rm -f /usr/sbin/mkinitramfs; echo hostonly=no >/etc/dracut.conf.d/guest.conf; ${INSTALL}`);
    const good = await run(DIGEST);
    const build = `dracut --quiet --force /boot/initrd.img-${VERSION} ${VERSION}`;
    await fails(`${build} --omit-drivers dm-crypt`, /could not unlock.*no module dm-crypt/);
    await fails(`${build} --omit trackzero`, /trackzero/);
    if (name === "sid") {
      const module = "/usr/lib/trackzero/boot/hooks/dracut-module.sh";
      await fails(`sed -i '/echo initqueue/d' ${module}; ${build} --omit initqueue`, /could not unlock.*no initqueue/);
    }
    t.is(await run(DIGEST), good);
  });
}
