// Recognises, as far as that can be done, encrypted partitions that were copied without the start of their disk.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { isZeros } from "../../convert/randomness.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { sectorCountOf } from "../../disk/block-device.js";
import type { Partition } from "../../disk/partition-table.js";
import { endSectorOf } from "../../disk/partitions.js";
import { bootCodeIn } from "../firmware/bios/boot-code.js";
import { contentsOf } from "../format/partition-contents.js";
import { tableIfSound } from "../format/plain-table.js";
import { systemPartitions } from "./disk-facts.js";
import { PROBE_SECTORS, sampleAround } from "./samples.js";

export interface Orphan {
  readonly code: "key-data-missing";
  readonly reason: string;
  readonly remedy: string;
  /** It has no boot code, or a real boot manager with nothing to start. Otherwise it may just hold random data. */
  readonly isLikely: boolean;
}

/** GRUB, and the standard boot sectors of syslinux and Windows. */
const KNOWN_BOOT_CODE = /GRUB|operating system|Missing OS/i;

async function startsWithNoise(device: BlockDevice, partition: Partition): Promise<boolean> {
  const { startSector } = partition;
  const end = Math.min(endSectorOf(partition), sectorCountOf(device));
  const samples = await sampleAround(
    { device, witnesses: [] },
    [startSector, startSector + PROBE_SECTORS],
    startSector,
    end,
  );
  return samples.length > 0 && samples.every(({ kind }) => kind === "noise") && !(await contentsOf(device, partition));
}

/** For a disk with no key data. */
export async function findOrphan(device: BlockDevice): Promise<Orphan | undefined> {
  const table = await tableIfSound(device);
  const partitions = table ? systemPartitions(table) : [];
  const isNoise = await Promise.all(partitions.map((one) => startsWithNoise(device, one)));
  const noisy = partitions.filter((_, index) => isNoise[index]);
  if (noisy.length === 0) return undefined;
  const bootCode = bootCodeIn(await readWhatIsLeft(device, 0));
  const isAllNoise = noisy.length === partitions.length;
  const isLikely = isZeros(bootCode) || (isAllNoise && KNOWN_BOOT_CODE.test(bootCode.toString("latin1")));
  // Beside a system that boots, a partition of random data is more likely a volume.
  const partition = noisy.find((one) => isLikely || one.active || one === partitions[0]);
  if (!partition) return undefined;
  return {
    code: "key-data-missing",
    reason: `Partition ${partition.number} looks encrypted, but the disk has no key data. It may be a clone that was made partition by partition, or its first MiB may have come back from an older backup.`,
    remedy:
      "Copy the sectors before the first partition from the original, or restore them: trackzero system repair key-data DISK --rescue-iso FILE\n" +
      "Each partition must start at the same sector as on the original.",
    isLikely,
  };
}
