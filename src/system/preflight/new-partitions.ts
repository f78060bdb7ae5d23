// Partitions that have appeared or grown where the records know of no ciphertext.
import { isInRanges } from "../../convert/sectors-to-keep.js";
import { endSectorOf } from "../../disk/partitions.js";
import { type Scene, type SeenPartition, systemPartitions } from "./disk-facts.js";
import { findOwners } from "./other-systems.js";
import type { Allowances, Disagreement } from "./problems.js";

/**
 * Records from before a `system extend` know nothing of the ciphertext that it added. Samples show that, unless the new
 * part holds only random data. A drive that is random throughout cannot be judged.
 */
export function maybeExtendedProblems(scene: Scene, { trustPartitions = [] }: Allowances): Disagreement[] {
  const { descriptor, keys, record, known = [], samples } = scene;
  const partitions = systemPartitions(scene);
  const isJudgeable = descriptor && keys && partitions.some(({ start }) => start === "readable");
  if (!isJudgeable || record.zoneStart < record.scopeEnd) return [];
  function isSuspect(partition: SeenPartition): boolean {
    const { number, startSector, sectorCount } = partition;
    const isKnown = known.some((one) => one.startSector === startSector && one.sectorCount === sectorCount);
    if (isKnown || trustPartitions.includes(number)) return false;
    if (descriptor?.partitionScope && startSector !== record.scopeStart) return false;
    const beyond = samples.filter(({ sector }) => sector >= record.scopeEnd && isInRanges(sector, partition));
    return beyond.length > 0 && beyond.every(({ kind }) => kind === "noise");
  }
  return partitions.filter(isSuspect).map((partition) => ({
    code: "maybe-extended",
    reason: `Partition ${partition.number} holds only random data beyond the key scope. If the drive's records came back from a backup older than a \`system extend\`, that data is encrypted.`,
    remedy:
      `If the drive was extended over it: trackzero system repair journal DISK --boundary ${endSectorOf(partition)}\n` +
      `If it never was, add --trust-partition ${partition.number}`,
  }));
}

/** Whether encrypting would take in a partition that another system has made since the user agreed to the scope. */
export async function newcomerProblems(scene: Scene, { trustPartitions = [] }: Allowances): Promise<Disagreement[]> {
  const { device, descriptor, record, known, keys } = scene;
  if (!descriptor || !keys) return [];
  function isNewcomer({ number, startSector }: SeenPartition): boolean {
    if (trustPartitions.includes(number) || startSector < record.zoneStart) return false;
    if (startSector >= record.scopeEnd) return !descriptor?.partitionScope;
    return known !== undefined && !known.some((one) => one.startSector === startSector);
  }
  const newcomers = scene.partitions.filter(isNewcomer).map((one) => ({ ...one, contents: one.rawContents }));
  const others = (await findOwners(device, newcomers)).filter(({ system }) => system !== "Linux");
  return others.map(({ number, startSector, system, sign }) => ({
    code: startSector < record.scopeEnd ? "other-system" : "other-system-beyond-scope",
    reason: `Partition ${number} is new, and seems to belong to ${system} (${sign}). Once encrypted, no other system could start from it or read it.`,
    remedy: `To encrypt it all the same, add --trust-partition ${number}`,
  }));
}
