// The machine's block devices, and which of them may hold a volume.
import { readdir, realpath } from "node:fs/promises";
import { basename } from "node:path";
import { type BlockDevice, readSectors, SECTOR_BYTES, sectorCountOf } from "../disk/block-device.js";
import { isDeviceBusy } from "../disk/claim.js";
import { openFileDevice } from "../disk/file-device.js";
import { MBR } from "../disk/partitions.js";
import { blockDeviceFacts } from "../disk/sysfs.js";
import { errorMessage, UsageError } from "../errors.js";
import { sameFile } from "../host/new-file.js";
import { using } from "../host/using.js";
import type { Observer } from "../progress.js";
import { hasOurBootMagic } from "../system/firmware/bios/boot-code.js";
import { contentsOf } from "../system/format/partition-contents.js";
import { mayBeCiphertext } from "../volume/unlock/ciphertext-test.js";
import { readAttribute } from "./kernel/block-devices.js";
import { readSlots } from "./runtime/slots.js";

export interface DeviceSurvey {
  readonly path: string;
  readonly sizeBytes: number;
  /** The drive's model, a loop device's file, or a mapping's name. */
  readonly description: string | null;
  /**
   * "random" is what a volume looks like. Otherwise "system-drive", "partitions", "unknown", a kind such as "ext",
   * "fat" or "luks", or null if the device cannot be read.
   */
  readonly contents: string | null;
  readonly inUse: boolean;
  /** Where `list` shows it, if it is mounted as a volume. */
  readonly slot: number | null;
  /** Whether auto-mount would try a password on it. */
  readonly candidate: boolean;
}

type Look = Pick<DeviceSurvey, "contents" | "inUse" | "slot" | "candidate">;

async function kernelNames(): Promise<string[]> {
  const found: string[] = [];
  for (const name of await readdir("/sys/class/block")) {
    const empty = Number(await readAttribute(name, "size")) === 0;
    if (!empty && !/^(z?ram|fd)\d/.test(name)) found.push(name);
  }
  return found.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
}

const pathOf = (kernelName: string): string => `/dev/${kernelName.replaceAll("!", "/")}`;

/** A volume has no signature. What can be seen is that it starts with what looks like noise. */
async function contentsIn(device: BlockDevice): Promise<string> {
  if (device.sizeBytes < SECTOR_BYTES) return "unknown";
  const first = await readSectors(device, 0);
  if (mayBeCiphertext(first)) return "random";
  if (hasOurBootMagic(first)) return "system-drive";
  const known = await contentsOf(device, { startSector: 0, sectorCount: sectorCountOf(device) });
  const hasTable = first.readUInt16LE(MBR.signatureOffset) === MBR.signature;
  return known ?? (hasTable ? "partitions" : "unknown");
}

async function lookAt(path: string): Promise<Look> {
  let slot: number | null = null;
  for (const mounted of await readSlots()) if (await sameFile(path, mounted.path)) slot = mounted.slot;
  const inUse = slot !== null || (await isDeviceBusy(path));
  const contents = await using(openFileDevice(path), contentsIn);
  return { contents, inUse, slot, candidate: contents === "random" && !inUse };
}

async function descriptionOf(kernelName: string): Promise<string | null> {
  for (const attribute of ["device/model", "loop/backing_file", "dm/name"]) {
    const text = (await readAttribute(kernelName, attribute)).trim();
    if (text !== "") return text;
  }
  return null;
}

async function kernelNameOf(path: string): Promise<string> {
  const facts = await blockDeviceFacts(path);
  if (facts === undefined) throw new UsageError(`${path} is not a disk or a partition.`);
  return basename(await realpath(facts.folder));
}

/** These devices, or else every disk and partition. They are only read. */
export async function surveyDevices(among: readonly string[]): Promise<DeviceSurvey[]> {
  const unreadable: Look = { contents: null, inUse: false, slot: null, candidate: false };
  const surveys: DeviceSurvey[] = [];
  for (const name of await (among.length > 0 ? Promise.all(among.map(kernelNameOf)) : kernelNames())) {
    const sizeBytes = Number(await readAttribute(name, "size")) * SECTOR_BYTES;
    const look = await lookAt(pathOf(name)).catch(() => unreadable);
    surveys.push({ path: pathOf(name), sizeBytes, description: await descriptionOf(name), ...look });
  }
  return surveys;
}

/** The block devices that are worth trying a password on: out of `among` if that is not empty, or out of all. */
export async function findVolumeDevices(
  among: readonly string[] = [],
  { onWarning }: Observer = {},
): Promise<string[]> {
  const found: string[] = [];
  for (const path of among.length > 0 ? among : (await kernelNames()).map(pathOf)) {
    const look = await lookAt(path).catch((error: unknown) => onWarning?.(errorMessage(error)));
    if (look?.candidate) found.push(path);
  }
  return found;
}
