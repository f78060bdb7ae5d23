// Whether all that a drive's key protected has been replaced, so that erasing the key loses nothing.
// A new file system leaves most old ciphertext in its free space, so this judges partitions, not sectors.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { looksRandom } from "../../convert/randomness.js";
import { isInRanges } from "../../convert/sectors-to-keep.js";
import { SECTOR_BYTES, sectorCountOf } from "../../disk/block-device.js";
import { GPT_TYPE } from "../../disk/gpt.js";
import { endSectorOf } from "../../disk/partitions.js";
import { RefusedError } from "../../errors.js";
import type { Examination } from "./agreement.js";
import { overlaps, type Scene, type SeenPartition } from "./disk-facts.js";
import { sampleAround } from "./samples.js";

const EXT = { superblockSector: 2, blocks: 4, firstBlock: 20, logBlockSize: 24, blocksPerGroup: 32 } as const;

function refusal(what: string, otherwise: string): RefusedError {
  return new RefusedError(
    `${what}, which nobody could read without the key.`,
    `To keep the data: trackzero system decrypt DISK\n${otherwise}`,
    "still-encrypted",
  );
}

/**
 * mke2fs writes copies of the superblock into the groups whose numbers are powers of 3, 5 and 7. If the last is
 * ciphertext, this is the start of the old file system, restored from a backup, and the rest needs the key.
 */
async function isOnlyTheStartOfExt({ device }: Scene, partition: SeenPartition): Promise<boolean> {
  if (partition.rawContents !== "ext") return false;
  const superblock = await readWhatIsLeft(device, partition.startSector + EXT.superblockSector);
  const field = (name: keyof typeof EXT): number => superblock.readUInt32LE(EXT[name]);
  const groups = Math.floor((field("blocks") - field("firstBlock")) / Math.max(1, field("blocksPerGroup")));
  const lastPowerOf = (base: number): number => {
    let power = 1;
    while (power * base < groups) power *= base;
    return power;
  };
  const group = Math.max(...[3, 5, 7].map(lastPowerOf));
  const blockSectors = (1024 << field("logBlockSize")) / SECTOR_BYTES;
  const sector = partition.startSector + (field("firstBlock") + group * field("blocksPerGroup")) * blockSectors;
  if (groups < 2 || sector >= Math.min(endSectorOf(partition), sectorCountOf(device))) return false;
  return looksRandom(await readWhatIsLeft(device, sector));
}

async function mayHoldCiphertext(scene: Scene, partition: SeenPartition): Promise<boolean> {
  if (partition.container) return scene.firstEbr === undefined && hasRandomData(scene, partition);
  if (partition.rawContents || partition.start === "unencrypted") return isOnlyTheStartOfExt(scene, partition);
  const isPlainBeyondScope = partition.start === "readable" && partition.startSector >= scene.record.scopeEnd;
  return !isPlainBeyondScope && hasRandomData(scene, partition);
}

function hasRandomData({ samples }: Scene, partition: SeenPartition): boolean {
  return samples.some(
    ({ sector, kind }) => isInRanges(sector, partition) && (kind === "noise" || kind === "ciphertext"),
  );
}

/** Deleting a partition from the table leaves its data, and is easily undone. */
async function deletedCiphertextAt(scene: Scene): Promise<number | undefined> {
  const { scopeStart, scopeEnd } = scene.record;
  const earlier = scene.known ?? [{ startSector: scopeStart, sectorCount: scopeEnd - scopeStart }];
  for (const one of earlier.filter((range) => overlaps(range, scopeStart, scopeEnd))) {
    if (scene.partitions.some((now) => overlaps(one, now.startSector, endSectorOf(now)))) continue;
    const samples = await sampleAround(scene, [one.startSector], one.startSector, scene.limitSector);
    if (samples.some(({ kind }) => kind === "noise" || kind === "ciphertext")) return one.startSector;
  }
  return undefined;
}

/** The examination must take the whole scope for encrypted, since a journal that says less may be stale. */
export async function requireNothingLeft({ scene, problems, left }: Examination): Promise<void> {
  if (problems.some(({ code }) => code === "reformatted")) return;
  const moved = problems.find(({ code }) => code === "partition-moved");
  if (moved) throw new RefusedError(moved.reason, moved.remedy, moved.code);

  const { scopeStart, scopeEnd } = scene.record;
  // A partition that was moved out of the scope, or added to it by a later `extend`, needs the key too.
  const wasNeverOurs = (partition: SeenPartition): boolean =>
    !overlaps(partition, scopeStart, scopeEnd) &&
    scene.descriptor?.partitionScope === true &&
    scene.known?.some(({ startSector }) => startSector === partition.startSector) !== false;
  for (const partition of scene.partitions) {
    const { number, type, start } = partition;
    if (type === GPT_TYPE.biosBoot || wasNeverOurs(partition) || !(await mayHoldCiphertext(scene, partition))) continue;
    if (start === "readable") {
      throw refusal(`Partition ${number} holds encrypted data`, "To give it up, format the partition first.");
    }
    if (left.includes(partition)) continue;
    throw refusal(
      `Partition ${number} seems to hold encrypted data`,
      `To give it up, format the partition first. If it is not trackzero's at all, add --leave-partition ${number}`,
    );
  }
  const deletedAt = await deletedCiphertextAt(scene);
  if (deletedAt === undefined) return;
  throw refusal(
    `A partition that started at sector ${deletedAt} has been deleted, but still seems to hold encrypted data`,
    "To give it up, make a partition there and format it.",
  );
}
