// Whether encrypting would take in a partition that another system has made since the user agreed to the scope.
import { findOwners } from "../other-systems.js";
import type { Allowances, Disagreement } from "./problems.js";
import type { Scene, SeenPartition } from "./scene.js";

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
