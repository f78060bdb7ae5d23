// Whether each partition is still the one that we encrypted, by what its first sectors hold.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { looksRandom } from "../../convert/randomness.js";
import { boundaryOf } from "../../convert/recover.js";
import { isInRanges } from "../../convert/sectors-to-keep.js";
import { GPT_TYPE } from "../../disk/gpt.js";
import { endSectorOf, FIRST_LOGICAL_NUMBER } from "../../disk/partitions.js";
import { isEncrypted, overlaps, type Scene, type SeenPartition } from "./disk-facts.js";
import { FORGET_ADVICE, leaveOptions } from "./first-track.js";
import type { KnownPartition } from "./inventory.js";
import type { Allowances, Disagreement } from "./problems.js";

const ALIGNMENT_SECTORS = 2048;
const ALIGNED_STARTS_TRIED = 1024;

/** Where the ciphertext ends, or ended at the last check: what has been decrypted since must have come out right. */
function suspectEnd({ record, inventory }: Scene): number {
  return Math.max(boundaryOf(record), inventory?.boundary ?? 0);
}

function knownAt({ known }: Scene, { startSector }: SeenPartition): KnownPartition | undefined {
  return known?.find((one) => one.startSector === startSector);
}

/** Where a partition may have started. With no record, that is where partitioning tools put one. */
function possibleOrigins({ record, known, partitions }: Scene): number[] {
  if (known) return [record.scopeStart, ...known.map(({ startSector }) => startSector)];
  const ends = partitions.map(endSectorOf);
  const alignedEnds = ends.map((end) => Math.ceil(end / ALIGNMENT_SECTORS) * ALIGNMENT_SECTORS);
  const aligned = Array.from({ length: ALIGNED_STARTS_TRIED }, (_, index) => index * ALIGNMENT_SECTORS);
  return [record.scopeStart, ...ends, ...alignedEnds, ...aligned];
}

/** Ciphertext decrypts only under the number of the sector at which it was written. */
async function provenOrigin(scene: Scene, partition: SeenPartition): Promise<number | undefined> {
  const { device, keys } = scene;
  if (!keys) return undefined;
  const first = await readWhatIsLeft(device, partition.startSector);
  return possibleOrigins(scene).find((origin) => {
    const decrypted = Buffer.from(first);
    keys.cipher.decrypt(decrypted, origin);
    return origin !== partition.startSector && !looksRandom(decrypted);
  });
}

/** For random data, which proves nothing: an encrypted partition of the same size has gone from its place. */
function likelyOrigin(scene: Scene, partition: SeenPartition): number | undefined {
  if (knownAt(scene, partition)) return undefined;
  const isGone = (one: KnownPartition): boolean => !scene.partitions.some((now) => now.startSector === one.startSector);
  return scene.known?.find(
    (one) =>
      one.sectorCount === partition.sectorCount &&
      overlaps(one, scene.record.scopeStart, suspectEnd(scene)) &&
      isGone(one),
  )?.startSector;
}

function movedProblem(
  scene: Scene,
  { number, startSector }: SeenPartition,
  origin: number,
  isProven: boolean,
): Disagreement {
  const source = scene.partitions.find((one) => one.startSector === origin && one.start === "readable");
  if (source) {
    return {
      code: "partition-moved",
      reason: `Partition ${number} is a copy of partition ${source.number} that was made without the key, and can never be read.`,
      remedy: `Delete partition ${number}, or format it.`,
    };
  }
  const otherwise = `\nIf it is a new partition after all, add --leave-partition ${number} or --trust-partition ${number}.`;
  return {
    code: "partition-moved",
    reason: `Partition ${number} ${isProven ? "was" : "seems to have been"} moved or copied from sector ${origin} to sector ${startSector} without the key. Encrypted data can be read only at the place where it was written.`,
    remedy:
      `Move it back, with its data: echo ${origin}, | sfdisk --move-data -N ${number} RAW_DISK\n` +
      `If it is only a copy, delete it. To move a partition for good, decrypt the disk first.${isProven ? "" : otherwise}`,
  };
}

function isProvablyEncrypted(scene: Scene, partition: SeenPartition): boolean {
  const { start, startSector, isWitnessed, decryptedContents } = partition;
  if (!isEncrypted(scene.record, startSector) || start === "unencrypted") return false;
  // A new partition with no file system shows only what lay there before.
  return isWitnessed || (start === "readable" && (decryptedContents !== undefined || !isNew(scene, partition)));
}

function stillEncryptedProblem({ number }: SeenPartition): Disagreement {
  return {
    code: "partition-still-encrypted",
    reason: `Partition ${number} holds encrypted data, which would be lost with the key if it were left as it is.`,
    remedy: `Check the number after --leave-partition. \`trackzero system status DISK\` names the partitions in doubt.`,
  };
}

function unencryptedProblem(scene: Scene, { number, rawContents }: SeenPartition): Disagreement {
  return {
    code: "partition-unencrypted",
    reason: `Partition ${number} should be ciphertext, but holds unencrypted data${rawContents ? ` (${rawContents})` : ""}: it was formatted or written without the key, and converting would garble it.`,
    remedy:
      `If the whole partition is new, decrypt the rest: trackzero system decrypt DISK ${leaveOptions(scene)}\n` +
      "If only its start was overwritten, use --leave-stray-sectors instead; if a backup was restored over part of " +
      `the disk, restore all of it. ${FORGET_ADVICE}`,
  };
}

/** The saved MBR lists no logical partitions. Only the encrypted system can have written a record that lists one. */
function isNew(scene: Scene, partition: SeenPartition): boolean {
  const wouldBeOnRecord = scene.inventory?.partitions !== undefined || partition.number < FIRST_LOGICAL_NUMBER;
  return scene.known !== undefined && wouldBeOnRecord && !knownAt(scene, partition);
}

/** A new partition may start in old ciphertext, which decrypts well, and have another program's data further in. */
function isUnformattedWithNoise(scene: Scene, partition: SeenPartition): boolean {
  const { container, startSector, decryptedContents } = partition;
  if (container || decryptedContents || !isEncrypted(scene.record, startSector) || !isNew(scene, partition))
    return false;
  return scene.samples.some(({ sector, kind }) => kind === "noise" && isInRanges(sector, partition));
}

/** Why a partition that starts with noise may be another program's. Undefined if nothing suggests that. */
function groundForDoubt(scene: Scene, partition: SeenPartition): string | undefined {
  const { keys, partitions, record } = scene;
  const before = knownAt(scene, partition);
  if (before) return before.readable && !before.container ? "no longer starts with data that makes sense" : undefined;
  if (isNew(scene, partition)) {
    const finding = keys ? "holds nothing that the key makes sense of" : "only the password can tell by whom";
    return `was added or moved after the disk was encrypted, and ${finding}`;
  }
  if (scene.known || !keys || partition.startSector === record.scopeStart) return undefined;
  // With no record of the table, a drive that is random throughout cannot be judged. Any other can.
  const othersMakeSense = partitions.some(({ start, type }) => start === "readable" && type !== GPT_TYPE.biosBoot);
  return othersMakeSense ? "holds nothing that the key makes sense of, unlike the others" : undefined;
}

function unverifiedProblem({ keys }: Scene, { number }: SeenPartition, ground: string): Disagreement {
  const withKey =
    `If a program without the key wrote it, such as another encryption: trackzero system decrypt DISK --leave-partition ${number}\n` +
    `If the encrypted system itself wrote it, or it holds nothing of value: add --trust-partition ${number}`;
  return {
    code: "partition-unverified",
    reason: `Partition ${number} ${ground}.`,
    remedy: keys ? withKey : "Check it, and record it if it is sound: trackzero system repair table DISK",
  };
}

async function problemOf(
  scene: Scene,
  partition: SeenPartition,
  allowed: Allowances,
): Promise<Disagreement | undefined> {
  const { number, start, container } = partition;
  const isLeft = allowed.leavePartitions?.includes(number);
  if (isLeft && isProvablyEncrypted(scene, partition)) return stillEncryptedProblem(partition);
  if (start === "unencrypted") {
    return container || isLeft || allowed.leaveStraySectors ? undefined : unencryptedProblem(scene, partition);
  }
  const isDecided = isLeft || allowed.trustPartitions?.includes(number);
  if (start === "readable" && !isDecided && isUnformattedWithNoise(scene, partition)) {
    const ground = "was added after the disk was encrypted, and holds random data but no known file system";
    return unverifiedProblem(scene, partition, ground);
  }
  if (start !== "noise" || partition.isWitnessed || partition.type === GPT_TYPE.biosBoot) return undefined;

  // Leaving or trusting our own ciphertext at the wrong place would lose it with the key.
  const proven = await provenOrigin(scene, partition);
  if (proven !== undefined) return movedProblem(scene, partition, proven, true);
  if (isDecided) return undefined;
  const likely = scene.keys && likelyOrigin(scene, partition);
  if (likely !== undefined) return movedProblem(scene, partition, likely, false);

  const ground = overlaps(partition, scene.record.scopeStart, suspectEnd(scene)) && groundForDoubt(scene, partition);
  return ground ? unverifiedProblem(scene, partition, ground) : undefined;
}

export async function partitionStartProblems(scene: Scene, allowed: Allowances): Promise<Disagreement[]> {
  const problems = await Promise.all(scene.partitions.map((partition) => problemOf(scene, partition, allowed)));
  return problems.filter((problem) => problem !== undefined);
}
