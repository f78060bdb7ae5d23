// Reads a drive and decides where everything would go, or why it cannot.

import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { isZeros } from "../../convert/randomness.js";
import { type BlockDevice, readSectors, SECTOR_BYTES } from "../../disk/block-device.js";
import { GPT_TYPE, largeSectorsRefusal, MBR_EFI_TYPE } from "../../disk/gpt.js";
import type { PartitionTable } from "../../disk/partition-table.js";
import { endSectorOf, firstPartitionSector, readPartitionTable } from "../../disk/partitions.js";
import { RefusedError, UsageError } from "../../errors.js";
import { geometryFor, holdsScrap } from "../drive/drive.js";
import type { Geometry } from "../format/descriptor.js";
import { MIN_GAP_END_SECTOR } from "../format/geometry.js";
import { BOOT_CODE_BYTES, NOTE_SECTOR, TRACK_SECTORS } from "../format/layout.js";
import { type Contents, contentsOf, LINUX_CONTENTS } from "../format/partition-contents.js";
import { refuseIfEncrypted } from "./encrypted-already.js";
import { hibernatedRefusal } from "./hibernation.js";
import type { FoundPartition, Scope } from "./other-systems.js";

export interface Survey {
  readonly table: PartitionTable;
  readonly partitions: readonly FoundPartition[];
  readonly geometry: Geometry;
}

export interface ScopeChoice {
  readonly scope?: "drive" | "partition" | undefined;
  /** The system partition's number, where the OS cannot be asked or is not to be. */
  readonly partition?: number | undefined;
}

const LARGE_BLOCK_SECTORS = 8;

function checkExtents(table: PartitionTable): void {
  const sorted = table.partitions
    .filter(({ container }) => !container)
    .toSorted((a, b) => a.startSector - b.startSector);
  for (const [index, partition] of sorted.entries()) {
    const next = sorted[index + 1];
    const problem =
      (endSectorOf(partition) > table.usableEndSector && "reaches beyond the end of the disk") ||
      (next && endSectorOf(partition) > next.startSector && `overlaps partition ${next.number}`);
    if (!problem) continue;
    throw new RefusedError(
      `The partition table is unsound: partition ${partition.number} ${problem}.`,
      "If this is a copy, it may be incomplete. Otherwise repair the table, for example with fdisk.",
    );
  }
}

async function checkFirmware(
  device: BlockDevice,
  table: PartitionTable,
  partitions: Survey["partitions"],
): Promise<void> {
  // An MBR does not record its unit, but the file systems of a 4Kn disk lie eight times as far in.
  if (table.scheme === "mbr" && partitions.every(({ contents }) => !contents)) {
    for (const { startSector, sectorCount } of partitions) {
      const scaled = { startSector: startSector * LARGE_BLOCK_SECTORS, sectorCount: sectorCount * LARGE_BLOCK_SECTORS };
      if (await contentsOf(device, scaled)) throw largeSectorsRefusal(LARGE_BLOCK_SECTORS * SECTOR_BYTES);
    }
  }
  const hasBootCode = !isZeros((await readSectors(device, 0)).subarray(0, BOOT_CODE_BYTES));
  const hasEfi = partitions.some(({ type }) => type === MBR_EFI_TYPE || type === GPT_TYPE.efiSystem);
  const gptBootsByBios = partitions.some(({ type, active }) => type === GPT_TYPE.biosBoot || (active && hasBootCode));
  if ((table.scheme === "gpt" && !gptBootsByBios) || (hasEfi && !hasBootCode)) {
    throw new RefusedError(
      "The disk boots through UEFI only, and the pre-boot prompt needs a BIOS, or UEFI's legacy mode.",
      "Add a BIOS boot partition, install grub-pc, and check that the system boots that way. Or use LUKS.",
    );
  }
}

async function checkServiceArea(device: BlockDevice, table: PartitionTable, geometry: Geometry): Promise<void> {
  const { layout, serviceStartSector, serviceSectors } = geometry;
  const needed = (await holdsScrap(device, geometry)) ? [] : [[serviceStartSector, serviceSectors]];
  if (layout === "gpt") needed.push([NOTE_SECTOR, TRACK_SECTORS - NOTE_SECTOR]);
  for (const [start = 0, count = 0] of needed) {
    const range = `sectors ${start} to ${start + count - 1}`;
    if (start < table.usableStartSector) {
      throw new RefusedError(
        `The GPT reaches into ${range}, which trackzero needs.`,
        "Shrink it to 128 entries with gdisk.",
      );
    }
    if (isZeros(await readWhatIsLeft(device, start, count))) continue;
    throw layout === "compact"
      ? new RefusedError(
          `The service area is occupied: a boot manager is embedded in ${range}, and there is no gap to move it to.`,
          "Move the first partition to sector 2048, or install the boot manager into its partition.",
        )
      : new RefusedError(
          `The service area is occupied: ${range}, before the first partition, hold data.`,
          `If nothing uses them, zero them: dd if=/dev/zero of=RAW_DISK bs=512 seek=${start} count=${count} conv=notrunc`,
        );
  }
}

/** Reads a drive's layout, and throws the first reason why it could not boot encrypted, whatever its OS. */
export async function surveyDrive(device: BlockDevice & { readonly blockBytes?: number }): Promise<Survey> {
  if ((device.blockBytes ?? SECTOR_BYTES) !== SECTOR_BYTES) throw largeSectorsRefusal(device.blockBytes ?? 0);
  await refuseIfEncrypted(device);
  const table = await readPartitionTable(device);
  if (!table?.partitions.some(({ container }) => !container)) {
    throw new RefusedError(
      "The disk has no partition table, or an empty one, so there is no place for a boot loader.",
      "Name the whole disk that the system boots from, not one partition. For data, use `trackzero volume create`.",
    );
  }
  checkExtents(table);
  const partitions: FoundPartition[] = [];
  for (const one of table.partitions) {
    partitions.push({ ...one, contents: one.container ? undefined : await contentsOf(device, one) });
  }
  await checkFirmware(device, table, partitions);

  const geometry = geometryFor(table);
  if (!geometry) {
    const least = table.scheme === "gpt" ? MIN_GAP_END_SECTOR : TRACK_SECTORS;
    throw new RefusedError(
      `The first partition starts at sector ${firstPartitionSector(table)}, which leaves no place for the service area.`,
      `It must start at sector ${least} or later, within the first 2 TiB. Move it to sector 2048.`,
    );
  }
  await checkServiceArea(device, table, geometry);
  const suspended = partitions.find(({ contents }) => contents === "hibernation");
  if (suspended) throw hibernatedRefusal(`partition ${suspended.number} holds a suspend image`);
  return { table, partitions, geometry };
}

/** Throws if the partitions show, without a look at any file, that the OS would not boot once encrypted. */
export function refuseUnsupportedOs({ partitions }: Survey, scope: ScopeChoice["scope"]): void {
  const holding = (...kinds: Contents[]): FoundPartition | undefined =>
    partitions.find(({ contents }) => contents && kinds.includes(contents));
  const [linux, windows, encrypted] = [holding(...LINUX_CONTENTS), holding("ntfs"), holding("luks", "bitlocker")];
  if (encrypted && (!linux || scope !== "partition")) {
    throw new RefusedError(
      `Partition ${encrypted.number} is already encrypted, with ${encrypted.contents === "luks" ? "LUKS" : "BitLocker"}.`,
      "Decrypt it first, or leave it out with --scope partition.",
    );
  }
  const bootsWindows = partitions.some(({ contents, active }) => contents === "ntfs" && active);
  if (windows && (!linux || (bootsWindows && scope !== "partition"))) {
    throw new RefusedError(
      `Partition ${windows.number} seems to hold Windows, which could not boot afterwards: it needs a kernel driver ` +
        "that trackzero does not have.",
      linux
        ? "Encrypt the Linux partition alone, with --scope partition."
        : "For a VM image, encrypt with --os none and start it with `trackzero system run --unlock-on-host`.",
    );
  }
  if (!linux) {
    throw new RefusedError(
      "No partition holds a Linux file system, so no OS was found that could boot once encrypted.",
      "If the disk need not boot, or will start with `trackzero system run --unlock-on-host`, add --os none.",
    );
  }
}

export function chooseScope({ table, partitions }: Survey, { scope = "drive", partition }: ScopeChoice): Scope {
  if (scope === "drive")
    return { kind: scope, scopeStart: firstPartitionSector(table), scopeEnd: table.usableEndSector };
  const candidates = partitions.filter(({ container, type }) => !container && type !== GPT_TYPE.biosBoot);
  const withLinux = candidates.filter(({ contents }) => contents && LINUX_CONTENTS.includes(contents));
  const guesses = [candidates.filter(({ active }) => active), candidates, withLinux];
  const chosen =
    partition === undefined
      ? guesses.find((guess) => guess.length === 1)?.[0]
      : candidates.find(({ number }) => number === partition);
  if (chosen) return { kind: scope, scopeStart: chosen.startSector, scopeEnd: endSectorOf(chosen) };
  const problem = partition === undefined ? "No partition is marked active" : `There is no partition ${partition}`;
  throw new UsageError(
    `${problem}. Name one of ${candidates.map(({ number }) => number).join(", ")} with --partition.`,
  );
}

/** What the user should know before encrypting, though it is no obstacle. */
export function planWarnings(sizeBytes: number, { partitions }: Survey, { scopeStart, scopeEnd }: Scope): string[] {
  const outside = partitions.filter(
    ({ startSector: at, container }) => !container && (at < scopeStart || at >= scopeEnd),
  );
  const tailBytes = sizeBytes % SECTOR_BYTES;
  return [
    ...outside.map(({ number, contents }) =>
      contents === "swap"
        ? `Partition ${number} is swap and stays unencrypted: memory that is swapped out can be read from it.`
        : `Partition ${number} lies outside the key scope and stays unencrypted.`,
    ),
    ...(partitions.some(({ type }) => type === GPT_TYPE.efiSystem || type === MBR_EFI_TYPE)
      ? ["The disk will no longer boot through UEFI. Its firmware must boot it the BIOS (legacy) way."]
      : []),
    ...(tailBytes > 0 ? [`The last ${tailBytes} bytes are less than a sector, and stay unencrypted.`] : []),
  ];
}
