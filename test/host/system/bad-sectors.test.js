// One unreadable sector among our own structures.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { execa } from "execa";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { requireTool } from "../../../dist/src/host/tools.js";
import { changeBootPassword } from "../../../dist/src/system/actions/change-password.js";
import { convertDrive } from "../../../dist/src/system/actions/conversion.js";
import { refreshLoader } from "../../../dist/src/system/actions/refresh-loader.js";
import { restoreLoader } from "../../../dist/src/system/actions/repair.js";
import { findDescriptor, unlockDrive } from "../../../dist/src/system/drive/drive.js";
import { removeLoader } from "../../../dist/src/system/firmware/bios/install.js";
import { statusOf } from "../../../dist/src/system/preflight/status.js";
import { readRescueIso } from "../../../dist/src/system/rescue/iso.js";
import { trackzeroJson } from "../../support/cli.js";
import { gptDisk, mbrDisk } from "../../support/disks.js";
import { faultyDevice } from "../../support/faulty-device.js";
import { CREDENTIALS, encryptedDrive } from "../../support/real-drive.js";

/** Reading the sector fails, until it is written if `heals`. */
function withBadSector(bytes, sector, heals) {
  const device = memoryDevice(bytes);
  const hits = ({ length }, offset) => offset <= sector * 512 && offset + length > sector * 512;
  let isBad = true;
  return {
    ...device,
    async read(target, offset) {
      if (isBad && hits(target, offset)) throw Object.assign(new Error("bad sector"), { code: "EIO" });
      await device.read(target, offset);
    },
    async write(source, offset) {
      if (heals && hits(source, offset)) isBad = false;
      await device.write(source, offset);
    },
  };
}

async function convert(device, options) {
  const descriptor = await findDescriptor(device);
  const drive = await unlockDrive(device, descriptor, CREDENTIALS);
  await convertDrive(drive, options).finally(drive.close);
  if (options.direction === "decrypt") await removeLoader(device, descriptor);
}

const DISKS = {
  gap: { sizeBytes: 2112 * 512 },
  compact: { sizeBytes: 127 * 512, firstSector: 63 },
  gpt: (path) => gptDisk(path, 4224 * 512),
};

for (const [layout, make] of Object.entries(DISKS)) {
  test(`${layout}: with any one of our sectors unreadable, every command works from a spare copy`, async (t) => {
    const { disk, original } = await encryptedDrive(t, make, { stopAtPercent: 50 });
    const half = readFileSync(disk);
    const d = await findDescriptor(memoryDevice(half));
    const ours = [0, 1, 2, 61, 62, ...d.loaderSectors.flatMap((at) => [at, at + 27]), ...d.headSectors];
    ours.push(...d.fingerprintSectors, d.keyCopySector, d.noteCopySector);
    for (const sector of new Set(ours)) {
      const bytes = Buffer.from(half);
      const device = withBadSector(bytes, sector, false);
      t.like(await statusOf(device), { state: "encrypting" }, `sector ${sector}`);
      await convert(device, { direction: "encrypt" });
      await changeBootPassword(device, CREDENTIALS, CREDENTIALS);
      await refreshLoader(device);
      await convert(device, { direction: "decrypt" });
      t.true(bytes.equals(original), `sector ${sector}`);
    }
  });
}

test("an unreadable sector of the saved track is given up only on request, or comes from the rescue disk", async (t) => {
  const { disk, iso, original } = await encryptedDrive(t, DISKS.gap);
  const [skipped, repaired] = [readFileSync(disk), readFileSync(disk)];
  const { savedTrackSector } = await findDescriptor(memoryDevice(skipped));
  const [one, other] = [skipped, repaired].map((bytes) => withBadSector(bytes, savedTrackSector + 5, true));
  await t.throwsAsync(convert(one, { direction: "decrypt" }), { code: "saved-track-unreadable" });
  await convert(one, { direction: "decrypt", skipBadSectors: true });
  t.true(skipped.equals(Buffer.from(original).fill(0, 5 * 512, 6 * 512)));
  await restoreLoader(other, await readRescueIso(iso));
  await convert(other, { direction: "decrypt" });
  t.true(repaired.equals(original));
});

test("a zone in flight is recovered although a sector of its fingerprints is unreadable", async (t) => {
  const { disk, original } = await encryptedDrive(t, mbrDisk({ sizeBytes: 2304 * 512 }), { stopAtPercent: 0 });
  let inFlight = 0;
  for (let cutAt = 0, wasCut = true; wasCut; cutAt++) {
    const dying = faultyDevice(readFileSync(disk), { cutAt });
    await convert(dying, { direction: "encrypt" }).catch(() => {});
    wasCut = dying.wasCut;
    const bytes = dying.afterCut("all");
    if (!(await statusOf(memoryDevice(bytes))).zoneInFlight) continue;
    inFlight++;
    // The write of the zone stopped among the sectors whose fingerprints are lost.
    if (!bytes.subarray(2048 * 512).equals(original.subarray(2048 * 512))) original.copy(bytes, 2130 * 512, 2130 * 512);
    for (const area of (await findDescriptor(memoryDevice(bytes))).fingerprintSectors) {
      const copy = Buffer.from(bytes);
      await convert(withBadSector(copy, area + 1, true), { direction: "decrypt" });
      t.true(copy.equals(original), `cut ${cutAt}`);
    }
  }
  t.true(inFlight > 1);
});

test("export names the way past a bad sector, and then writes zeros for it", async (t) => {
  const { folder, disk, original, passwordFile } = await encryptedDrive(t, { sizeBytes: 4096 * 512 });
  const [mountPoint, map, output] = ["served", "map", "out"].map((name) => join(folder, name));
  // A ddrescue map, in which one block of 4 KiB is bad.
  const [badAt, end] = [3000 * 512, 4096 * 512];
  writeFileSync(map, `0 +\n0 ${badAt} +\n${badAt} 4096 -\n${badAt + 4096} ${end - badAt - 4096} +\n`);
  mkdirSync(mountPoint);
  const server = ["nbdkit", "-s", "--filter=ddrescue", "file", disk, `ddrescue-mapfile=${map}`];
  const served = execa(requireTool("nbdfuse"), ["-r", `${mountPoint}/disk`, "--command", ...server], { reject: false });
  t.teardown(() => execa(requireTool("umount"), [mountPoint]).then(() => served));
  while (!existsSync(`${mountPoint}/disk`) && served.exitCode === null) await sleep(20);

  const args = ["volume", "export", `${mountPoint}/disk`, "--system", "-o", output, "--password-file", passwordFile];
  t.regex((await trackzeroJson(t, args, 1)).error.remedy, /--skip-bad-sectors/);
  t.is((await trackzeroJson(t, [...args, "--skip-bad-sectors"])).skippedSectors.length, 8);
  t.true(readFileSync(output).equals(original.fill(0, badAt, badAt + 4096).subarray(2 ** 20)));
});
