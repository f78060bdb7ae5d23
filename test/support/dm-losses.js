// Loses writes on dm-crypt in a guest, in each of some ways, and checks that none passes in silence.
import { randomBytes } from "node:crypto";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { execa } from "execa";
import { smallGuest, withVm } from "../../dist/harness/index.js";
import { carryTools, withData } from "./mount-guest.js";
import { MIB, mountUser, PASSWORD } from "./mounts.js";

function checkReport(t, way, { driver, listed, dismount, saving }, name) {
  const what = `${way} on ${name}: ${JSON.stringify({ listed, dismount, saving })}`;
  t.is(driver, "dm-crypt");
  if (way === "full") t.true(listed.includes("write-failed"), what);
  if (way.startsWith("full"))
    t.regex(`${dismount.error?.code} ${dismount.error?.message}`, /^data-lost .*no space left/);
  if (way.startsWith("deleted")) t.deepEqual([dismount.error?.code, saving.error], ["container-deleted", null], what);
  // The kernel goes on without the keeper, so nothing is lost, which the caller checks.
  if (way === "killed") t.true(dismount.error === null && /process has died/.test(dismount.warnings), what);
}

/** `ways` maps "full", "deleted", "killed", "full+killed" or "deleted+killed" to the file systems to try it on. */
export async function loseWritesOnDmCrypt(t, ways) {
  const user = mountUser(t);
  const source = randomBytes(MIB);
  await execa("mke2fs", ["-q", "-t", "ext4", user.at("data.img"), "160m"]);
  await withData(user, async () => {
    await carryTools(user);
    copyFileSync(new URL("losses-in-guest.js", import.meta.url), user.at("data/losses.mjs"));
    writeFileSync(user.at("data/password"), PASSWORD);
    writeFileSync(user.at("data/source"), source);
    for (const filesystem of new Set(Object.values(ways).flat())) {
      await user.volume(`data/${filesystem}`, { filesystem, hash: "sha512", sizeBytes: 16 * MIB, dynamic: true });
    }
  });

  const disks = [
    { path: await smallGuest({ node: true }), throwaway: true },
    { path: user.at("data.img"), bus: "virtio-blk", ignoreFlushes: true },
  ];
  await withVm({ disks, bootOrder: ["disk0"], memoryMib: 1536, timeoutMs: 600_000 }, async (vm) => {
    await vm.shell("modprobe -a dm-crypt loop fuse vfat exfat nls_cp437 nls_ascii nls_utf8 && mount /dev/vda /mnt");
    for (const [way, filesystems] of Object.entries(ways)) {
      const run = `PATH=/mnt/bin:$PATH node /mnt/losses.mjs ${way} ${filesystems.join(" ")}`;
      // The console also gets what the keepers announce.
      const announced = await vm.shell(`${run} > /tmp/report`);
      if (way === "full") t.regex(announced, /trackzero: Files in \S+ may be missing or damaged/);
      const report = JSON.parse(await vm.shell("cat /tmp/report"));
      for (const name of filesystems) checkReport(t, way, report[name], name);
      t.is(report.left, "No devices found");
    }
    await vm.shell("until umount /mnt; do sleep 0.2; done");
  });

  await withData(user, async () => {
    for (const [way, filesystems] of Object.entries(ways).filter(([name]) => !name.startsWith("full"))) {
      for (const name of filesystems) {
        await user.mount(`data/${way}-${name}`, `${way}-${name}`, "--read-only");
        t.true(readFileSync(user.at(`${way}-${name}/file`)).equals(source), `${way} on ${name}`);
      }
    }
  });
}
