// Partitions that belong to another system than the one that is being encrypted, which could no longer read them.

import { type BlockDevice, readSectors, SECTOR_BYTES } from "../../disk/block-device.js";
import type { Partition } from "../../disk/partition-table.js";
import { endSectorOf } from "../../disk/partitions.js";
import { type Contents, LINUX_CONTENTS } from "../format/partition-contents.js";
import type { LinuxFindings } from "../linux/findings.js";

type System = "Linux" | "Windows" | "macOS" | "BSD or Solaris";

export interface OwnedPartition extends FoundPartition {
  readonly system: System;
  /** What shows that: "NTFS", or "by its partition type". */
  readonly sign: string;
}

export interface OtherSystemPartition {
  readonly number: number;
  /** Names the partition, and says what encrypting it would mean. */
  readonly warning: string;
}

const PROBE_SECTORS = 132;
const UFS_MAGIC_OFFSET = 1372;
const SIGNATURES: readonly (readonly [System, name: string, offset: number, text: string])[] = [
  ["Windows", "NTFS", 3, "NTFS    "],
  ["Windows", "BitLocker", 3, "-FVE-FS-"],
  ["Windows", "ReFS", 3, "ReFS\0\0\0\0"],
  ["macOS", "HFS+", 1024, "H+\0\x04"],
  ["macOS", "HFS+", 1024, "HX\0\x05"],
  ["macOS", "APFS", 32, "NXSB"],
  ["BSD or Solaris", "a disk label", SECTOR_BYTES, "\x57\x45\x56\x82"],
  ["BSD or Solaris", "UFS", 0x2000 + UFS_MAGIC_OFFSET, "\x54\x19\x01\0"],
  ["BSD or Solaris", "UFS", 0x10000 + UFS_MAGIC_OFFSET, "\x19\x01\x54\x19"],
];

/** MBR types and GPT type GUIDs, as `sfdisk --list-types` has them. Plain FAT types are every system's. */
const TYPES: Readonly<Record<System, RegExp>> = {
  Linux: /^(83|8e|fd)$|^(0fc63daf|4f68bce3|44479540|e6d6d379|a19d880f)-/,
  Windows: /^(07|17|27|42|86|87)$|^(ebd0a0a2|e3c9e316|de94bba4|5808c8aa|af9b60a0|e75caf8f)-/,
  macOS: /^(a8|ab|af)$|-11aa-aa11-00306543ecac$/,
  "BSD or Solaris": /^(a5|a6|a9|be|bf)$|^(516e7cb.|83bd6b9d|824cc7a0|49f48d..|2db519..|6a85cf4d|6a82cb45)-/,
};

/** What a partition holds counts for more than its type, which formatting it leaves as it was. */
async function ownerOf(
  device: BlockDevice,
  { startSector, sectorCount, contents, type }: FoundPartition,
): Promise<Pick<OwnedPartition, "system" | "sign"> | undefined> {
  if (contents === "swap") return undefined;
  if (contents && [...LINUX_CONTENTS, "luks"].includes(contents)) return { system: "Linux", sign: contents };
  // An unreadable sector is the conversion's to report.
  const start = await readSectors(device, startSector, Math.min(sectorCount, PROBE_SECTORS)).catch(() => undefined);
  const row = SIGNATURES.find(([, , at, text]) => start?.toString("latin1", at, at + text.length) === text);
  if (row) return { system: row[0], sign: row[1] };
  const system = (Object.keys(TYPES) as System[]).find((name) => TYPES[name].test(type));
  return system && { system, sign: "by its partition type" };
}

/** The partitions that show which system they belong to. */
export async function findOwners(
  device: BlockDevice,
  partitions: readonly FoundPartition[],
): Promise<OwnedPartition[]> {
  const owned: OwnedPartition[] = [];
  for (const partition of partitions.filter(({ container }) => !container)) {
    const owner = await ownerOf(device, partition);
    if (owner) owned.push({ ...partition, ...owner });
  }
  return owned;
}

/** On a disk with one kind of system, that is the one meant. Among several kinds, Linux is. */
export function otherSystemsIn(
  { scopeStart, scopeEnd }: Scope,
  owned: readonly OwnedPartition[],
  findings?: Pick<LinuxFindings, "partitionsInUse">,
): OtherSystemPartition[] {
  const isShared = new Set(owned.map(({ system }) => system)).size > 1;
  const inUse = findings?.partitionsInUse ?? [];
  return owned.flatMap((partition) => {
    const { number, system, sign, contents } = partition;
    if (endSectorOf(partition) <= scopeStart || partition.startSector >= scopeEnd) return [];
    const whose =
      system === "Linux"
        ? contents && inUse.length > 0 && !inUse.includes(number) && `(${sign}) is not used by the system examined`
        : isShared && `seems to belong to ${system} (${sign})`;
    if (!whose) return [];
    const warning =
      `Partition ${number} ${whose}, and would be encrypted too. No other system could then start from it or ` +
      "read it. To leave it out, encrypt one partition alone: --scope partition";
    return [{ number, warning }];
  });
}

export interface Scope {
  readonly kind: "drive" | "partition";
  readonly scopeStart: number;
  readonly scopeEnd: number;
}

export interface FoundPartition extends Partition {
  readonly contents: Contents | undefined;
}
