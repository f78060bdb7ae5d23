// Opening what is to be served or mounted: a volume, a system drive's key scope, or one partition in that scope.
import { readFile, realpath } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { SECTOR_BYTES } from "../disk/block-device.js";
import { sliceDevice } from "../disk/layers/slice.js";
import type { Partition } from "../disk/partition-table.js";
import { blockDeviceFacts } from "../disk/sysfs.js";
import { writeProtectionOf } from "../disk/writable.js";
import { UsageError } from "../errors.js";
import { formatSize } from "../sizes.js";
import { type OpenOptions, type OpenVolume, openVolume } from "../volume/open.js";
import type { Credentials } from "../volume/unlock/credentials.js";

export interface AccessOptions extends Omit<OpenOptions, "writable" | "allowTruncated"> {
  /** Otherwise it is opened for writing if its medium allows. */
  readonly readOnly?: boolean | undefined;
  /** Open the key scope of an encrypted system drive. */
  readonly system?: boolean | undefined;
  /** With `system`: only this partition, numbered as Linux does. */
  readonly partition?: number | undefined;
}

/** Linux swap, on MBR and on GPT. */
const SWAP_TYPES = ["82", "0657fd6d-a4ab-43c4-84e5-0933c84b4f4f"];

/** A system drive's key data lies outside its partitions, so a partition's device stands for its drive and a number. */
export async function driveOf(path: string): Promise<{ path: string; partition?: number }> {
  const facts = await blockDeviceFacts(path);
  if (!facts?.isPartition) return { path };
  const folder = await realpath(facts.folder);
  const partition = Number(await readFile(`${folder}/partition`, "utf8"));
  return { path: `/dev/${basename(dirname(folder)).replaceAll("!", "/")}`, partition };
}

function narrowed(scope: OpenVolume, partition: Partition): OpenVolume {
  const sizeBytes = partition.sectorCount * SECTOR_BYTES;
  const dataOffset = partition.startSector * SECTOR_BYTES;
  return {
    ...scope,
    info: { ...scope.info, dataOffset, dataSize: sizeBytes },
    device: sliceDevice(scope.device, dataOffset - scope.info.dataOffset, sizeBytes),
    mapping: scope.mapping && { ...scope.mapping, startBytes: dataOffset, sizeBytes, firstUnit: partition.startSector },
  };
}

function choosePartition(
  path: string,
  scope: OpenVolume,
  partitions: readonly Partition[],
  { partition: wanted, onWarning }: AccessOptions,
): Partition {
  const inside = partitions.filter(({ container, startSector, sectorCount }) => {
    const startBytes = startSector * SECTOR_BYTES - scope.info.dataOffset;
    return !container && startBytes >= 0 && startBytes + sectorCount * SECTOR_BYTES <= scope.device.sizeBytes;
  });
  const all = inside.map(({ number, sectorCount }) => `${number} (${formatSize(sectorCount * SECTOR_BYTES)})`);
  const fitting = inside.filter(({ number, type }) => (wanted ? number === wanted : !SWAP_TYPES.includes(type)));
  const [largest, another] = fitting.sort((a, b) => b.sectorCount - a.sectorCount);
  const choices = `Its encrypted partitions are: ${all.join(", ") || "none"}.`;
  if (largest === undefined) {
    throw new UsageError(`${path} has no partition ${wanted ?? "for files"} in its key scope. ${choices}`);
  }
  if (another) onWarning?.(`Using partition ${largest.number} of ${path}; --partition chooses another. ${choices}`);
  return largest;
}

/** Where no partition of a system drive is named, `otherwise` decides between the key scope and its main partition. */
export async function openForAccess(
  path: string,
  credentials: Credentials,
  options: AccessOptions,
  otherwise: "scope" | "partition",
): Promise<OpenVolume> {
  const locked = !options.readOnly && (await writeProtectionOf(path)) !== undefined;
  if (locked) options.onWarning?.(`${path} cannot be written, so it is opened read-only.`);
  const opening = { ...options, writable: options.readOnly || locked ? false : ("if-possible" as const) };
  if (!options.system) {
    if (options.partition !== undefined) throw new UsageError("--partition goes with --system.");
    return openVolume(path, credentials, opening);
  }
  if (options.protectHidden) throw new UsageError("A system drive holds no hidden volume to protect.");
  const drive = await driveOf(path);
  const partition = options.partition ?? drive.partition;
  const { openScope } = await import("../system/actions/open-scope.js");
  const scope = await openScope(drive.path, credentials, opening);
  if (partition === undefined && otherwise === "scope") return scope;
  try {
    return narrowed(scope, choosePartition(drive.path, scope, scope.partitions, { ...options, partition }));
  } catch (error) {
    await scope.close();
    throw error;
  }
}
