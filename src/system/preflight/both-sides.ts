// Whether the samples bear out the boundary: ciphertext below it, and plaintext above.
import { isWithin, type SectorRange } from "../../convert/keep.js";
import type { Allowances, Disagreement } from "./problems.js";
import { PROBE_SECTORS, type Sample } from "./samples.js";
import { dataPartitions, isEncrypted, type Scene, type SeenPartition } from "./scene.js";

/** Fewer are taken for bad sectors that a copy of the disk has as zeros. */
const MIN_TELLING_BLANKS = 4 * PROBE_SECTORS;

const WRONG_RECORD = "The drive's records are wrong about how much of it is encrypted";
const STRAY_REMEDY =
  "If another program wrote there without the key, copy what you need, then: " +
  "trackzero system decrypt DISK --leave-stray-sectors";

function staleRemedy({ descriptor }: Scene): string {
  const restore =
    "If part of the disk came back from a backup, restore the rest from the same one, or put the newer part back.";
  const search = "Or let trackzero find where the encrypted part ends: trackzero system repair journal DISK";
  return descriptor ? `${restore}\n${search}` : restore;
}

function partitionAt(scene: Scene, sector: number): SeenPartition | undefined {
  return dataPartitions(scene.partitions).find((partition) => isWithin(sector, partition));
}

/**
 * trackzero leaves no zeros among its ciphertext, so many of them in a partition were written by someone else. They
 * prove nothing on a drive of TrueCrypt or VeraCrypt, which pass a file system's trimming on to the disk.
 */
function tellingBlanks(scene: Scene, below: readonly Sample[]): Sample[] {
  const blanks = below.filter(({ kind, sector }) => kind === "blank" && partitionAt(scene, sector));
  return scene.descriptor && blanks.length >= MIN_TELLING_BLANKS ? blanks : [];
}

function plaintextProblem(scene: Scene, samples: readonly Sample[]): Disagreement | undefined {
  // A partition that starts unencrypted has a problem of its own.
  const below = samples.filter(
    ({ sector }) => isEncrypted(scene.record, sector) && partitionAt(scene, sector)?.start !== "unencrypted",
  );
  const found = [...below.filter(({ kind }) => kind === "plaintext"), ...tellingBlanks(scene, below)];
  const inPartition = found.find(({ sector }) => partitionAt(scene, sector));
  const example = inPartition ?? found[0];
  if (!example) return undefined;

  const { sector, kind } = example;
  const place = inPartition ? `in partition ${partitionAt(scene, sector)?.number}` : "outside any partition";
  const state = kind === "blank" ? "is all zeros, like many others" : "is not";
  return {
    code: inPartition ? "plaintext-in-partition" : "plaintext-in-free-space",
    reason: `${WRONG_RECORD}: sector ${sector}, ${place}, should be encrypted and ${state}.`,
    remedy: `${staleRemedy(scene)}\n${STRAY_REMEDY}`,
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

/** Nothing is concluded from the sectors in `ignored`. */
export function bothSidesProblems(scene: Scene, allowed: Allowances, ignored: readonly SectorRange[]): Disagreement[] {
  const samples = scene.samples.filter(({ sector }) => !ignored.some((range) => isWithin(sector, range)));
  const above = samples.filter(({ sector }) => sector >= scene.record.zoneStart);
  const strays = allowed.leaveStraySectors ? [] : [plaintextProblem(scene, samples), garbledProblem(above)];
  return [ciphertextProblem(scene, above, allowed), ...strays].filter((problem) => problem !== undefined);
}
