// The table of file systems that a new volume can have, and the checks and preparation before one is written.

import { SECTOR_BYTES } from "../../disk/block-device.js";
import { UsageError } from "../../errors.js";
import { requireLinux } from "../../host/platform.js";
import type { Observer } from "../../progress.js";
import { formatSize, KIB, MIB } from "../../sizes.js";
import { writeZeros } from "../copy.js";
import { formatFat, MAX_FAT_SECTORS, planFat } from "../fat/format.js";
import { isPowerOfTwo } from "../fat/geometry.js";
import { btrfsCommand, extCommand } from "./linux.js";
import { type MkfsCommand, type PreparedFilesystem, prepareWithTool } from "./mkfs.js";
import type { FilesystemRequest } from "./request.js";

export type FilesystemName = "fat" | "exfat" | "ntfs" | "ext4" | "ext3" | "ext2" | "btrfs" | "none";

interface FilesystemRow {
  readonly description: string;
  readonly minBytes: number;
  /** The smallest and the largest cluster. */
  readonly clusters?: readonly [number, number];
  prepare(request: FilesystemRequest, observer: Observer): Promise<PreparedFilesystem>;
}

/**
 * A volume without a file system starts with this many zeros. No driver then takes its noise for a superblock, and a
 * header backup can be checked against it.
 */
export const BLANK_BYTES: number = 128 * KIB;

function inProcess(writeTo: PreparedFilesystem["writeTo"]): PreparedFilesystem {
  return { writeTo, async close() {} };
}

function byTool(command: (request: FilesystemRequest) => MkfsCommand): FilesystemRow["prepare"] {
  return (request, observer) => prepareWithTool(command(request), request.sizeBytes, observer);
}

function optional(flag: string, value: number | undefined): string[] {
  return value === undefined ? [] : [flag, `${value}`];
}

function exfatCommand({ sizeBytes, sectorBytes, clusterBytes }: FilesystemRequest): MkfsCommand {
  if (sectorBytes !== SECTOR_BYTES) {
    throw new UsageError(`exFAT cannot be made on ${sectorBytes}-byte sectors. Choose another --filesystem.`);
  }
  // The usual alignment of 1 MiB would take most of a small volume.
  const alignment = sizeBytes < 32 * MIB ? Math.max(4 * KIB, clusterBytes ?? 0) : undefined;
  return { tool: "mkfs.exfat", args: [...optional("-c", clusterBytes), ...optional("-b", alignment)] };
}

function ntfsCommand({ sectorBytes, clusterBytes }: FilesystemRequest): MkfsCommand {
  const geometry = ["-s", `${sectorBytes}`, "-p", "0", "-H", "1", "-S", "1"];
  return { tool: "mkntfs", args: ["--quick", "--force", "--quiet", ...geometry, ...optional("-c", clusterBytes)] };
}

function extRow(type: string, description: string): FilesystemRow {
  const prepare = byTool((request) => extCommand(type, request));
  return { description, minBytes: 256 * KIB, clusters: [KIB, 4 * KIB], prepare };
}

export const FILESYSTEMS: Readonly<Record<FilesystemName, FilesystemRow>> = {
  fat: {
    description: "FAT: read everywhere; files under 4 GiB",
    minBytes: 0,
    clusters: [512, 64 * KIB],
    async prepare({ sizeBytes, sectorBytes, clusterBytes }, observer) {
      const plan = planFat(sizeBytes, sectorBytes, clusterBytes);
      return inProcess((device) => formatFat(device, plan, observer));
    },
  },
  exfat: {
    description: "exFAT: large files, on Linux, Windows and macOS",
    minBytes: MIB,
    clusters: [512, 32 * MIB],
    prepare: byTool(exfatCommand),
  },
  ntfs: { description: "NTFS: Windows", minBytes: 2 * MIB, clusters: [512, 2 * MIB], prepare: byTool(ntfsCommand) },
  ext4: extRow("ext4", "ext4: Linux"),
  ext3: extRow("ext3", "ext3: old Linux"),
  ext2: extRow("ext2", "ext2: old Linux, without a journal"),
  btrfs: { description: "Btrfs: Linux, mounted by root", minBytes: 16 * MIB, prepare: byTool(btrfsCommand) },
  none: {
    description: "None: format it yourself",
    minBytes: 0,
    prepare: async ({ sizeBytes }, observer) =>
      inProcess((device) =>
        writeZeros(device, { startBytes: 0, sizeBytes: Math.min(sizeBytes, BLANK_BYTES) }, observer),
      ),
  },
};

export const FILESYSTEM_NAMES: readonly FilesystemName[] = Object.keys(FILESYSTEMS) as FilesystemName[];

export function defaultFilesystem({ sizeBytes, sectorBytes }: FilesystemRequest): FilesystemName {
  return sizeBytes / sectorBytes > MAX_FAT_SECTORS ? "exfat" : "fat";
}

/** Only these are made without a Linux program. */
export function isMadeOnAnyHost(name: FilesystemName): boolean {
  return name === "fat" || name === "none";
}

export function checkFilesystemOnHost(name: FilesystemName): void {
  if (isMadeOnAnyHost(name)) return;
  requireLinux(`Making ${name}`, "Choose --filesystem fat. Or choose none, and format the volume where it is mounted.");
}

/** Does everything that can fail for a reason other than I/O, before the volume is touched. */
export async function prepareFilesystem(
  name: FilesystemName,
  request: FilesystemRequest,
  observer: Observer,
): Promise<PreparedFilesystem> {
  if (!FILESYSTEM_NAMES.includes(name)) {
    throw new UsageError(`"${name}" is not a file system. Use one of ${FILESYSTEM_NAMES.join(", ")}.`);
  }
  checkFilesystemOnHost(name);
  const { minBytes, clusters, prepare } = FILESYSTEMS[name];
  const { sizeBytes, sectorBytes, clusterBytes } = request;
  if (sizeBytes < minBytes) {
    throw new UsageError(
      `${name} needs ${formatSize(minBytes)} of data area, and this volume has ${formatSize(sizeBytes)}. ` +
        "Choose a larger --size, or --filesystem fat.",
    );
  }
  if (clusterBytes !== undefined) {
    if (!clusters)
      throw new UsageError(
        name === "none" ? "A volume without a file system has no cluster size." : `${name} takes no cluster size.`,
      );
    const [least, most] = [Math.max(clusters[0], sectorBytes), clusters[1]];
    if (!isPowerOfTwo(clusterBytes) || clusterBytes < least || clusterBytes > most) {
      throw new UsageError(
        `A cluster of ${name} is a power of two from ${least} to ${most} bytes, not ${clusterBytes}.`,
      );
    }
  }
  return prepare(request, observer);
}
