// Makes a volume's plaintext a block device with dm-crypt, and has the kernel protect a hidden volume if asked.
import { closeSync, existsSync, fstatSync, openSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { isDeviceBusy } from "../../disk/claim.js";
import { splitDeviceNumber } from "../../disk/sysfs.js";
import { TrackzeroError } from "../../errors.js";
import { sameFile } from "../../host/new-file.js";
import { runTool, tryTool } from "../../host/run.js";
import { findTool } from "../../host/tools.js";
import type { OpenVolume, RawMapping } from "../../volume/open.js";
import { rememberTimes } from "../../volume/timestamps.js";
import { attachLoop, type KernelDevice, readAttribute, sectorsMoved, virtualDevices } from "../kernel/block-devices.js";
import { isRoot } from "../kernel/mount-table.js";
import type { Place } from "../runtime/slots.js";
import { eventually } from "../runtime/waiting.js";
import type { Attachment } from "./attachment.js";
import { cryptTable, type Extent, gateTable, layerCount } from "./dm-tables.js";
import type { ProtectedRange } from "./hidden-volume-protection.js";

const TRAP_POLL_MS = 20;
const LOOP_PATIENCE_MS = 5000;

function hasDeviceMapper(): boolean {
  try {
    // Opening it loads the module.
    closeSync(openSync("/dev/mapper/control", "r"));
    return true;
  } catch {
    return readFileSync("/proc/misc", "utf8").includes("device-mapper");
  }
}

/** Why dm-crypt cannot map this volume here, or undefined if it is worth trying. */
export function dmObstacle({ mapping }: OpenVolume): string | undefined {
  if (!isRoot()) return "it needs root";
  if (!hasDeviceMapper()) return "this kernel has no device-mapper";
  if (!findTool("dmsetup")) return "dmsetup is not installed (sudo apt-get install dmsetup)";
  if (!mapping) return "the data is not wholly ciphertext in a raw file or device";
  return mapping.mode === "xts" ? undefined : `the volume is in ${mapping.mode.toUpperCase()} mode`;
}

async function create(name: string, table: Buffer | string, readOnly: boolean): Promise<KernelDevice> {
  const args = ["create", name, ...(readOnly ? ["--readonly"] : [])];
  const { exitCode, stderr } = await tryTool("dmsetup", args, { input: table });
  const device = exitCode === 0 && (await virtualDevices()).find(({ mapperName }) => mapperName === name);
  if (device) return device;
  throw new TrackzeroError(`dmsetup failed: ${stderr.trim().replace(/[0-9a-f]{32,}/g, "KEY")}`);
}

interface Gate {
  readonly extent: Extent;
  hasCaught(): Promise<boolean>;
  /** Watches the trap until `signal` aborts. After the first write that it catches, the gate lets none through. */
  watch(signal: AbortSignal, onCaught: () => void): Promise<void>;
}

/** The kernel itself keeps writes out of the hidden volume, so that holds even if this process dies. */
async function buildGate(nextName: () => string, host: Extent, range: ProtectedRange): Promise<Gate> {
  const { sectorCount } = host;
  const failing = await create(nextName(), `0 ${sectorCount} error\n`, false);
  // The error target does not count what it refuses. A device on top of it does.
  const trap = await create(nextName(), `0 ${sectorCount} linear ${failing.number} 0\n`, false);
  const gate = await create(nextName(), gateTable(host, trap.number, range), false);
  const shut = gateTable(host, trap.number, { startBytes: 0, endBytes: sectorCount * SECTOR_BYTES });
  // Loaded now, as the inactive table, so that shutting the gate is a single step.
  await runTool("dmsetup", ["load", gate.mapperName], { input: shut });
  const hasCaught = async (): Promise<boolean> => (await sectorsMoved(trap.kernelName)).written > 0;
  return {
    extent: { device: gate.number, startSector: 0, sectorCount },
    hasCaught,
    async watch(signal, onCaught) {
      while (!(await hasCaught())) {
        if (signal.aborted) return;
        await sleep(TRAP_POLL_MS);
      }
      await tryTool("dmsetup", ["resume", "--nolockfs", gate.mapperName]).finally(onCaught);
    },
  };
}

/** A file needs a loop device. So does a device that is held exclusively, as we hold a system drive. */
async function loopIfNeeded(path: string, mapping: RawMapping, readOnly: boolean): Promise<string | undefined> {
  if (!(await sameFile(path, `/proc/self/fd/${mapping.fd}`))) throw new TrackzeroError(`${path} has been replaced.`);
  return mapping.isBlockDevice && !(await isDeviceBusy(path)) ? undefined : attachLoop(path, readOnly);
}

/** Maps a volume with dm-crypt. The devices below the top one are NAME-1, NAME-2 and so on, from the bottom up. */
export async function attachThroughDm(
  volume: OpenVolume & { readonly mapping: RawMapping },
  place: Place & { readonly path: string },
  onDamagePrevented: () => void,
): Promise<Attachment> {
  const { mapping, readOnly, hiddenRange } = volume;
  let made = 0;
  const nextName = (): string => `${place.name}-${++made}`;
  // A volume that is open for writing sees to its own times.
  const restoreTimes = readOnly ? await rememberTimes(place.path) : undefined;
  const loop = await loopIfNeeded(place.path, mapping, readOnly);
  const loopBacking = (): Promise<string> => readAttribute(loop?.slice("/dev/".length) ?? "", "loop/backing_file");
  const backing = await loopBacking();
  try {
    const sectorCount = Math.floor(mapping.sizeBytes / SECTOR_BYTES);
    const host = {
      device: loop ?? splitDeviceNumber(fstatSync(mapping.fd, { bigint: true }).rdev).join(":"),
      startSector: mapping.startBytes / SECTOR_BYTES,
      sectorCount,
    };
    const gate = hiddenRange && !readOnly ? await buildGate(nextName, host, hiddenRange) : undefined;
    let below = gate?.extent ?? host;
    let topName = "";
    for (let layer = layerCount(mapping) - 1; layer >= 0; layer--) {
      const table = cryptTable(mapping, layer, below);
      const device = await create(layer === 0 ? place.name : nextName(), table, readOnly).finally(() => table.fill(0));
      below = { device: device.number, startSector: 0, sectorCount };
      topName = device.kernelName;
    }
    const device = `/dev/mapper/${place.name}`;
    if (!existsSync(device)) await runTool("dmsetup", ["mknodes", place.name]);
    const closing = new AbortController();
    const watching = gate?.watch(closing.signal, onDamagePrevented);
    return {
      driver: "dm-crypt",
      device,
      hasRefusedWrite: async () => (await gate?.hasCaught()) === true,
      activity: () => sectorsMoved(topName).then(({ read, written }) => read + written),
      async close() {
        closing.abort();
        await watching;
        if (loop) await eventually(async () => (await loopBacking()) !== backing, LOOP_PATIENCE_MS);
        await restoreTimes?.();
      },
    };
  } finally {
    // While it is mapped, this only marks the loop device to go away with the last mapping.
    if (loop) await tryTool("losetup", ["--detach", loop]);
  }
}
