// Whether the key is the one that the data was encrypted with. A restored first MiB may bring back an earlier one.
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { isEncrypted, type Scene, systemPartitions } from "./disk-facts.js";
import { FORGET_ADVICE } from "./first-track.js";
import type { Disagreement } from "./problems.js";
import { witnessDigest } from "./witnesses.js";

/** A drive of nothing but random data cannot show that a key fits, so only a drive that had more is judged. */
function hadReadableData({ inventory, record, keys, witnesses }: Scene): boolean {
  const zeros = keys && witnessDigest(keys.keyMaterial, Buffer.alloc(SECTOR_BYTES));
  const wasZeros = witnesses.some(({ sector, digest }) => isEncrypted(record, sector) && zeros?.startsWith(digest));
  return wasZeros || (inventory?.partitions ?? []).some((one) => one.readable && isEncrypted(record, one.startSector));
}

export function wrongKeyProblems(scene: Scene): Disagreement[] {
  const below = scene.samples.filter(({ sector }) => isEncrypted(scene.record, sector));
  const isAllNoise = below.length > 0 && below.every(({ kind }) => kind === "noise");
  if (!isAllNoise || !hadReadableData(scene)) return [];
  return [
    {
      code: "wrong-key",
      reason:
        "The drive's key decrypts none of its data. The start of the disk may have come back from a backup of an " +
        "earlier encryption, or the rest from another disk.",
      remedy:
        "Restore the right key from the newest rescue disk: trackzero system repair key-data DISK --rescue-iso FILE\n" +
        FORGET_ADVICE,
    },
  ];
}

/** Whether the key is proven at the start of the scope, and no partition speaks for another key. */
export function keyOpensEveryPartition(scene: Scene): boolean {
  const { scopeStart, scopeEnd } = scene.record;
  const inScope = systemPartitions(scene).filter(
    ({ startSector }) => startSector >= scopeStart && startSector < scopeEnd,
  );
  const first = inScope.toSorted((a, b) => a.startSector - b.startSector)[0];
  const isProven = scene.samples.some(({ sector, kind }) => sector === first?.startSector && kind === "ciphertext");
  return isProven && inScope.every(({ start, isWitnessed }) => start !== "noise" || isWitnessed);
}
