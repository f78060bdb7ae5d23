// The dm-crypt path in a guest, against the FUSE path on this machine.
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import test from "ava";
import { execa } from "execa";
import { smallGuest, withVm } from "../../../dist/harness/index.js";
import { carryTools, withData } from "../../support/mount-guest.js";
import { HIDDEN_PASSWORD, MIB, mountUser, PASSWORD } from "../../support/mounts.js";

test.serial("dm-crypt and FUSE read each other's writes, and a hidden volume is safe on dm-crypt", async (t) => {
  const user = mountUser(t);
  const fromHost = randomBytes(100_000);
  const drive = await user.systemDrive("drive");
  let outerBefore;
  await execa("mke2fs", ["-q", "-t", "ext4", user.at("data.img"), "96m"]);
  await withData(user, async () => {
    await carryTools(user);
    writeFileSync(user.at("data/password"), PASSWORD);
    writeFileSync(user.at("data/hidden-password"), HIDDEN_PASSWORD);
    await user.mount(await user.volume("data/cascade", { cipher: "aes-twofish-serpent" }), "mnt");
    writeFileSync(user.at("mnt/from-host"), fromHost);
    outerBefore = readFileSync(
      await user.volume("data/outer", { filesystem: "fat", sizeBytes: 4 * MIB, hiddenBytes: 2 * MIB }),
    );
    await user.volume("data/kuznyechik", {
      format: "veracrypt",
      cipher: "kuznyechik",
      hash: "sha512",
      pim: 1,
      filesystem: "fat",
      sizeBytes: MIB,
    });
  });

  const disks = [
    { path: await smallGuest({ node: true }), throwaway: true },
    ...[user.at("data.img"), drive].map((path) => ({ path, bus: "virtio-blk", ignoreFlushes: true })),
  ];
  await withVm({ disks, bootOrder: ["disk0"], memoryMib: 768, timeoutMs: 400_000 }, async (vm) => {
    const tz = (args) => `cd /mnt && PATH=/mnt/bin:$PATH trackzero ${args}`;
    const json = async (args) =>
      JSON.parse(await vm.shell(tz(`${args} --json 2>/tmp/said || { cat /tmp/said; false; }`)));
    const mount = (args) => json(`mount ${args} --password-file password`);
    await vm.shell("modprobe -a dm-crypt dm-delay loop fuse vfat nls_cp437 nls_ascii nls_utf8 && mount /dev/vda /mnt");

    t.like(await mount("cascade /tmp/cascade"), { driver: "dm-crypt", filesystem: "ext4" });
    t.deepEqual((await vm.shell("dmsetup table")).match(/\w+(?=-xts-plain64)/g), ["serpent", "aes", "twofish"]);
    const [firstKeeper] = /\d+/.exec(await vm.shell("grep -l ^trackzero-keep /proc/[0-9]*/comm"));
    await vm.shell("cp /tmp/cascade/from-host /tmp/cascade/from-guest && cp /tmp/cascade/from-host /mnt/seen");

    t.like(await mount("/dev/vdb1 /tmp/system --system --hash ripemd160"), { driver: "dm-crypt", path: "/dev/vdb" });
    await vm.shell("cp /tmp/system/number /tmp/system/from-guest");

    const protect = "--driver dm-crypt --hash sha512 --protect-hidden-password-file hidden-password";
    t.like(await mount(`outer /tmp/outer ${protect}`), { driver: "dm-crypt", filesystem: "vfat" });
    await vm.shell("echo kept > /tmp/outer/small && sync");
    t.not((await vm.tryShell("dd if=/dev/zero of=/tmp/outer/fill bs=64k conv=fsync")).exitCode, 0);
    await vm.shell("while touch /tmp/outer/later; do sleep 0.2; done; md5sum /mnt/outer > /tmp/tripped");

    t.like(await mount("kuznyechik /tmp/fallback --pim 1 --hash sha512"), { driver: "fuse" });
    t.regex(await vm.shell("cat /tmp/said; echo fell back > /tmp/fallback/from-guest"), /in place of dm-crypt/);

    // The first keeper dies, and a file in its volume is held open.
    await vm.shell(`kill -9 ${firstKeeper}`);
    const holder = await vm.shell("sh -c 'exec sleep 9999 < /tmp/cascade/from-host' > /dev/null 2>&1 & echo $!");
    t.like(await json("list"), [
      { info: null, driver: "dm-crypt" },
      { slot: 2 },
      { damagePrevented: true, readOnly: true },
    ]);
    t.is((await json("dismount --all --force")).length, 4);
    t.notRegex(await vm.shell("dmsetup table; cat /proc/mounts"), /crypt|\/tmp\//);
    await vm.shell(`md5sum -c /tmp/tripped && kill ${holder} && until umount /mnt; do sleep 0.2; done`);
  });

  await withData(user, async () => {
    t.true(readFileSync(user.at("data/seen")).equals(fromHost));
    await user.mount("data/cascade", "cascade");
    t.true(readFileSync(user.at("cascade/from-guest")).equals(fromHost));
    await user.mount(drive, "system", "--system", "--partition", "1");
    t.is(readFileSync(user.at("system/from-guest"), "utf8"), "1");
    await user.mount("data/kuznyechik", "fallback", "--pim", "1");
    t.is(readFileSync(user.at("fallback/from-guest"), "utf8"), "fell back\n");

    const { dataOffset, dataSize } = await user.json([
      "volume",
      "info",
      "data/outer",
      "--password-file",
      user.hiddenPasswordFile,
    ]);
    const outer = readFileSync(user.at("data/outer"));
    // The headers, the hidden data and the backup headers. The last 4 KiB before those are the outer volume's.
    for (const range of [[0, 128 * 1024], [dataOffset, dataOffset + dataSize], [-128 * 1024]])
      t.true(outer.subarray(...range).equals(outerBefore.subarray(...range)), `bytes ${range}`);
    await user.mount("data/outer", "outer", "--read-only");
    t.is(readFileSync(user.at("outer/small"), "utf8"), "kept\n");
  });
});
