// Scenarios in which the machine hibernates, or loses power in the middle of encrypting.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { previewDrive } from "../../src/convert/steady-view.js";
import { type BlockDevice, readSectors, SECTOR_BYTES } from "../../src/disk/block-device.js";
import { using } from "../../src/host/using.js";
import type { Vm } from "../../src/qemu/vm-interface.js";
import { VmError } from "../../src/qemu/waiting.js";
import { MIB } from "../../src/sizes.js";
import { convertDrive } from "../../src/system/actions/conversion.js";
import { findDescriptor, type UnlockedDrive, unlockDrive } from "../../src/system/drive/drive.js";
import type { Scenario, Stage } from "../scenario.js";
import { expectNoPlaintext } from "./drive-checks.js";

const EXIT_REFUSED = 4;
/** Linux compresses its image, which may break up any one marker. */
const MARKER_COUNT = 8;
const CHUNK_BYTES = 4 * MIB;
const ZONE_SECTORS = 512;
const XTS_BLOCK_BYTES = 16;

const HAS_RESUME_DEVICE = "grep -qw disk /sys/power/state && grep -q / /proc/swaps && ! grep -qx 0:0 /sys/power/resume";
const REFUSED_BY_US = "/usr/lib/trackzero/boot/hibernation before 2>&1 | grep 'not wholly encrypted'";
const HIBERNATE =
  "if [ -d /run/systemd/system ]; then systemctl start systemd-hibernate.service; else " +
  "/usr/lib/trackzero/boot/hibernation before && echo disk >/sys/power/state && /usr/lib/trackzero/boot/hibernation after; fi";

async function withDrive<T>(s: Stage, device: BlockDevice, work: (drive: UnlockedDrive) => Promise<T>): Promise<T> {
  const descriptor = await findDescriptor(device);
  assert.ok(descriptor, "The loader's descriptor is damaged.");
  return using(unlockDrive(device, descriptor, { password: s.password }, { signal: s.signal }), work);
}

async function holdsAny(device: BlockDevice, markers: readonly string[], signal?: AbortSignal): Promise<boolean> {
  const buffer = Buffer.alloc(CHUNK_BYTES + SECTOR_BYTES);
  for (let offset = 0; offset < device.sizeBytes; offset += CHUNK_BYTES) {
    signal?.throwIfAborted();
    const chunk = buffer.subarray(0, Math.min(buffer.length, device.sizeBytes - offset));
    await device.read(chunk, offset);
    if (markers.some((marker) => chunk.includes(marker))) return true;
  }
  return false;
}

async function hibernate(s: Stage, vm: Vm): Promise<void> {
  if ((await vm.tryShell(HAS_RESUME_DEVICE)).exitCode !== 0) s.notChecked("The system is not set up to hibernate.");
  try {
    await vm.hibernate({ command: HIBERNATE });
  } catch (error) {
    if (!(error instanceof VmError) || !vm.isRunning() || (await vm.tryShell(REFUSED_BY_US)).exitCode !== 0)
      throw error;
    s.notChecked("The system rightly refuses to hibernate: its swap space is not wholly encrypted.");
  }
}

function hibernation(name: string, state: "encrypted" | "half", title: string): Scenario {
  return {
    name,
    title,
    async run(s) {
      const disk = await s.disk(state);
      const markers = Array.from({ length: MARKER_COUNT }, () => randomUUID());
      const before = await s.boot(disk);
      await s.unlock(before);
      await s.expectSystem(before);
      await s.needShell(before);
      await s.step("Put markers in RAM alone", () => before.shell(`echo ${markers.join(" ")} >/run/markers`));
      await s.step("Hibernate", () => hibernate(s, before));

      await s.step("Search the whole drive for the markers", () =>
        s.withDevice(disk, async (device) => {
          assert.ok(!(await holdsAny(device, markers, s.signal)), "The hibernation image is not encrypted.");
          const plaintext = async (drive: UnlockedDrive): Promise<boolean> =>
            holdsAny((await previewDrive(drive)).device, markers, s.signal);
          assert.ok(await withDrive(s, device, plaintext), "Not even the key finds a marker, so this proves nothing.");
        }),
      );
      if (state === "half") {
        const digest = await s.digest(disk);
        await s.trackzero(["system", "resume", disk.path], { exitCode: EXIT_REFUSED });
        assert.equal(await s.digest(disk), digest, "The drive was changed under the hibernated system.");
      }

      const after = await s.boot(disk);
      await s.unlock(after);
      await s.step("The system wakes with its markers", async () => {
        assert.equal(await after.shell("cat /run/markers"), markers.join(" "));
      });
    },
  };
}

/** Loses power in the first write to the key scope: every third cipher block of its first half arrives. */
function losingPower(device: BlockDevice, scopeStartBytes: number, powerLoss: Error): BlockDevice {
  let isOff = false;
  return {
    ...device,
    async write(source, offsetBytes) {
      if (isOff) throw powerLoss;
      if (offsetBytes < scopeStartBytes) return device.write(source, offsetBytes);
      isOff = true;
      const torn = Buffer.alloc(source.length);
      await device.read(torn, offsetBytes);
      for (let at = 0; at < source.length / 2; at += 3 * XTS_BLOCK_BYTES) {
        torn.set(source.subarray(at, at + XTS_BLOCK_BYTES), at);
      }
      await device.write(torn, offsetBytes);
      throw powerLoss;
    },
  };
}

const powerCut: Scenario = {
  name: "power-cut",
  title: "After a power cut that tears a zone, the loader mends it, the system starts and the conversion ends",
  async run(s) {
    const disk = await s.disk("half");
    const { start, plaintext } = await s.step("Cut the power while a zone is being written", () =>
      s.withDevice(disk, async (device) => {
        const record = await withDrive(s, device, async ({ journal }) => journal.record);
        const sectors = Math.min(ZONE_SECTORS, record.scopeEnd - record.zoneStart);
        const before = await readSectors(device, record.zoneStart, sectors);
        const powerLoss = new Error("The power is off.");
        const converting = withDrive(s, losingPower(device, record.scopeStart * SECTOR_BYTES, powerLoss), (drive) =>
          convertDrive(drive, { direction: "encrypt", zoneSectors: ZONE_SECTORS }),
        );
        await assert.rejects(converting, powerLoss);
        return { start: record.zoneStart, plaintext: before };
      }),
    );

    await s.unlock(await s.boot(disk));
    await s.step("Cut the power again, and compare the zone", () =>
      s.withDevice(disk, (device) =>
        withDrive(s, device, async (drive) => {
          const { zoneStart, zoneSectors } = drive.journal.record;
          assert.ok(zoneSectors === 0 && zoneStart > start, "The loader did not recover the zone.");
          const now = await readSectors((await previewDrive(drive)).device, start, plaintext.length / SECTOR_BYTES);
          assert.ok(now.equals(plaintext), "The zone does not hold what it held before.");
        }),
      ),
    );

    const vm = await s.boot(disk);
    await s.unlock(vm);
    await s.expectSystem(vm);
    await s.trackzero(["system", "resume", disk.path]);
    await expectNoPlaintext(s, disk);
  },
};

export const powerScenarios: readonly Scenario[] = [
  hibernation("hibernation", "encrypted", "What RAM holds survives hibernation, and appears nowhere on the drive"),
  hibernation("hibernation-half", "half", "So it does on a half encrypted drive, which nothing converts meanwhile"),
  powerCut,
];
