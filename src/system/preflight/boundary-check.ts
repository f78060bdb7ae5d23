// Whether the samples bear out the boundary: ciphertext below it, and plaintext above.
import { isInRanges, type SectorRange } from "../../convert/sectors-to-keep.js";
import {
  dataPartitions,
  isEncrypted,
  isGained,
  type Scene,
  type SeenPartition,
  systemPartitions,
} from "./disk-facts.js";
import type { Allowances, Disagreement } from "./problems.js";
import { PROBE_SECTORS, type Sample } from "./samples.js";

/** Fewer are taken for bad sectors that a copy of the disk has as zeros. */
const MIN_TELLING_BLANKS = 4 * PROBE_SECTORS;

const WRONG_RECORD = "The drive's records are wrong about how much of it is encrypted";
const STRAY_REMEDY =
  "If another program wrote there without the key, copy what you need, since compressed data among it will be " +
  "garbled. Then: trackzero system decrypt DISK --leave-stray-sectors";

function staleRemedy({ descriptor }: Scene): string {
  const restore =
    "If part of the disk came back from a backup, restore the rest from the same one, or put the newer part back.";
  const search = "Or let trackzero find where the encrypted part ends: trackzero system repair journal DISK";
  return descriptor ? `${restore}\n${search}` : restore;
}

function partitionAt(scene: Scene, sector: number): SeenPartition | undefined {
  return dataPartitions(scene.partitions).find((partition) => isInRanges(sector, partition));
}

function plaintextProblem(scene: Scene, below: readonly Sample[]): Disagreement | undefined {
  const found = below.filter(({ kind }) => kind === "plaintext");
  const inPartition = found.find(({ sector }) => partitionAt(scene, sector));
  if (inPartition) {
    return {
      code: "plaintext-in-partition",
      reason: `${WRONG_RECORD}: sector ${inPartition.sector}, in partition ${partitionAt(scene, inPartition.sector)?.number}, should be encrypted and is not.`,
      remedy: `${staleRemedy(scene)}\n${STRAY_REMEDY}`,
    };
  }
  const example = found[0] ?? unexplainedBlankEnd(scene, below);
  if (!example) return undefined;
  const mayBeStale = !below.some(({ sector, kind }) => kind === "ciphertext" && sector > example.sector);
  return {
    code: "plaintext-in-free-space",
    reason: `Sector ${example.sector}, outside any partition, should be encrypted and is not.`,
    remedy: mayBeStale ? `${staleRemedy(scene)}\n${STRAY_REMEDY}` : STRAY_REMEDY,
  };
}

/**
 * Zeros at the end of the ciphertext are free space that a clone has left out, or the plaintext that a stale journal
 * knows nothing of. They are harmless only if what comes before them is proven to be ciphertext.
 */
function unexplainedBlankEnd({ descriptor, keys, record }: Scene, below: readonly Sample[]): Sample | undefined {
  if (isGained(record, record.zoneStart - 1)) return undefined;
  const [last, lastWithData] = [below.at(-1), below.findLast(({ kind }) => kind !== "blank")];
  return descriptor && keys && last?.kind === "blank" && lastWithData?.kind === "noise" ? last : undefined;
}

/**
 * trackzero leaves no zeros among its ciphertext, so many of them in a partition were written by someone else. They
 * prove nothing on a drive of TrueCrypt or VeraCrypt, which pass a file system's trimming on to the disk.
 */
function zerosProblem(scene: Scene, below: readonly Sample[]): Disagreement | undefined {
  const partitions = systemPartitions(scene);
  const blanks = below.filter(
    ({ kind, sector }) => kind === "blank" && partitions.some((one) => isInRanges(sector, one)),
  );
  const example = blanks.length >= MIN_TELLING_BLANKS ? blanks[0] : blanks.find(({ wasBlank }) => wasBlank);
  if (!scene.descriptor || !example) return undefined;
  return {
    code: "zeros-in-partition",
    reason: `${WRONG_RECORD}: sector ${example.sector}, in partition ${partitionAt(scene, example.sector)?.number}, should be encrypted and is all zeros.`,
    remedy: `${staleRemedy(scene)}\nIf it was wiped, or left out of a clone: trackzero system decrypt DISK --leave-stray-sectors`,
  };
}

function ciphertextProblem(scene: Scene, above: readonly Sample[], allowed: Allowances): Disagreement | undefined {
  const found = above.filter(({ kind }) => kind === "ciphertext");
  const [first, last] = [found[0], found.at(-1)];
  if (!first || !last) return undefined;
  // Such as a sector that could not be written when it was to be decrypted. A stale journal shows at the boundary.
  const isStray = last.sector - first.sector < PROBE_SECTORS && first.sector > scene.record.zoneStart + PROBE_SECTORS;
  if (isStray && allowed.leaveStraySectors) return undefined;

  const partition = partitionAt(scene, first.sector);
  const ifLeft = `\nIf a decryption has left partition ${partition?.number} out, give --leave-partition again.`;
  const ifStray = "\nIf that is a bad sector which a decryption skipped, add --leave-stray-sectors.";
  return {
    code: "unexpected-ciphertext",
    reason: `${WRONG_RECORD}: sector ${first.sector} should not be encrypted, and is.`,
    remedy: staleRemedy(scene) + (partition?.rawContents ? ifLeft : "") + (isStray ? ifStray : ""),
  };
}

function garbledProblem(above: readonly Sample[]): Disagreement | undefined {
  const garbled = above.find(({ kind }) => kind === "garbled");
  if (!garbled) return undefined;
  return {
    code: "garbled",
    reason: `Sector ${garbled.sector} has been decrypted although it was not encrypted, which garbled it. Only the key can undo that.`,
    remedy:
      "Turn the decryption round, which brings the data back: trackzero system encrypt DISK\n" +
      "Or give it up: trackzero system decrypt DISK --leave-stray-sectors",
  };
}

/** A disk that was used before, or a partition that was deleted, leaves this where the system has not written yet. */
function gainedSpaceProblem(gained: readonly Sample[]): Disagreement | undefined {
  const found = gained.find(({ kind, byWitness }) => kind === "plaintext" && !byWitness);
  if (!found) return undefined;
  return {
    code: "plaintext-in-gained-space",
    reason: `Sector ${found.sector} is not encrypted. It lies in space that the disk has gained, so it is probably left over from before, and unused.`,
    remedy:
      "To erase such leftovers, fill the file system with a file once. To decrypt past them: trackzero system decrypt DISK --leave-stray-sectors\n" +
      "But if the start of the disk came back from a backup, first run: trackzero system repair journal DISK",
  };
}

/** Nothing is concluded from the sectors in `ignored`. */
export function bothSidesProblems(scene: Scene, allowed: Allowances, ignored: readonly SectorRange[]): Disagreement[] {
  const samples = scene.samples.filter(({ sector }) => !ignored.some((range) => isInRanges(sector, range)));
  const above = samples.filter(({ sector }) => sector >= scene.record.zoneStart);
  // A partition that starts unencrypted has a problem of its own.
  const below = samples.filter(
    ({ sector }) => isEncrypted(scene.record, sector) && partitionAt(scene, sector)?.start !== "unencrypted",
  );
  const converted = below.filter(({ sector }) => !isGained(scene.record, sector));
  const strays = [
    plaintextProblem(scene, converted),
    zerosProblem(scene, converted),
    gainedSpaceProblem(below.filter(({ sector }) => isGained(scene.record, sector))),
    garbledProblem(above),
  ];
  return [ciphertextProblem(scene, above, allowed), ...(allowed.leaveStraySectors ? [] : strays)].filter(
    (problem) => problem !== undefined,
  );
}
