// Recognises, as far as that can be done, encrypted partitions that were copied without the start of their disk.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { isZeros } from "../../convert/randomness.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { endSectorOf, type Partition } from "../../disk/partitions.js";
import { bootCodeIn } from "../boot-code.js";
import { sectorCountOf } from "../short-clone.js";
import { contentsOf } from "../signatures.js";
import { tableIfSound } from "../table.js";
import { PROBE_SECTORS, sampleAround } from "./samples.js";
import { dataPartitions } from "./scene.js";

export interface Orphan {
  readonly code: "key-data-missing";
  readonly reason: string;
  readonly remedy: string;
  /** The disk has no boot code either, as after such a copy. Otherwise it may well just hold random data. */
  readonly isLikely: boolean;
}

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
  const partitions = dataPartitions((await tableIfSound(device))?.partitions ?? []);
  if (partitions.length === 0) return undefined;
  const isLikely = isZeros(bootCodeIn(await readWhatIsLeft(device, 0)));
  // Beside a system that boots, a partition of random data is more likely a volume.
  const suspects = isLikely ? partitions : partitions.filter(({ active }, index) => active || index === 0);
  for (const partition of suspects) {
    if (!(await startsWithNoise(device, partition))) continue;
    return {
      code: "key-data-missing",
      reason: `Partition ${partition.number} looks encrypted, but the disk has no key data. It may be a clone that was made partition by partition, without the sectors before the first one.`,
      remedy:
        "Copy those from the original too, or restore them: trackzero system repair key-data DISK --rescue-iso FILE\n" +
        "Each partition must start at the same sector as on the original.",
      isLikely,
    };
  }
  return undefined;
}
