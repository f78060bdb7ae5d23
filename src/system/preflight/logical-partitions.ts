// Whether the encrypted records of the logical partitions have survived the tools that edit partition tables.
import { FIRST_LOGICAL_NUMBER, mbrEntries } from "../../disk/partitions.js";
import { describePlaces, isEncrypted, type Scene } from "./disk-facts.js";
import type { KnownPartition } from "./inventory.js";
import type { Allowances, Disagreement } from "./problems.js";
import { ebrWith, type TouchedEbr } from "./true-table.js";

const REPAIR = "trackzero system repair table DISK";

function encryptedContainer({ partitions, record }: Scene): Scene["partitions"][number] | undefined {
  return partitions.find(({ container, startSector }) => container && isEncrypted(record, startSector));
}

/** The logical partitions that the inventory has and the table has lost, other than through the encrypted system. */
export function lostLogicals(scene: Scene): KnownPartition[] {
  const { inventory, partitions, firstEbr, touchedEbrs, hasBadSector } = scene;
  const isDamaged = firstEbr === undefined || touchedEbrs.some(({ isIntact }) => !isIntact);
  if (!encryptedContainer(scene) || !isDamaged || hasBadSector) return [];
  const isListed = (one: KnownPartition): boolean => partitions.some((now) => now.startSector === one.startSector);
  return inventory?.partitions?.filter((one) => one.number >= FIRST_LOGICAL_NUMBER && !isListed(one)) ?? [];
}

/** The first record as the inventory has it, if putting that back takes no partition out of the table. */
export function savedFirstEbr(scene: Scene): TouchedEbr | undefined {
  const { inventory, firstEbr } = scene;
  const container = encryptedContainer(scene);
  const isUnmoved = inventory?.partitions?.some((one) => one.container && one.startSector === container?.startSector);
  if (!inventory || !container || !isUnmoved || (firstEbr && mbrEntries(firstEbr)?.length)) return undefined;
  return { sector: container.startSector, plaintext: ebrWith(inventory.firstEbrEntries), isIntact: true };
}

function lostProblem(scene: Scene, lost: readonly KnownPartition[]): Disagreement {
  const trust = lost.map(({ number }) => `--trust-partition ${number}`).join(" ");
  const back = savedFirstEbr(scene) ? `Restore the record: ${REPAIR}` : "Add them again at those places, with sfdisk.";
  return {
    code: "ebr-overwritten",
    reason: `A tool without the key has overwritten the encrypted record of the logical partitions, which has lost ${describePlaces(lost)}.`,
    remedy: `${back}\nIf you meant to delete them, add ${trust}`,
  };
}

export function logicalPartitionProblems(scene: Scene, { trustPartitions = [] }: Allowances): Disagreement[] {
  const lost = lostLogicals(scene).filter(({ number }) => !trustPartitions.includes(number));
  if (lost.length > 0) return [lostProblem(scene, lost)];
  const [touched] = scene.touchedEbrs;
  if (!touched) return [];

  const reason = `A tool without the key has written to sector ${touched.sector}, the encrypted record of the logical partitions.`;
  const containerNumber = encryptedContainer(scene)?.number ?? 0;
  const isCertain = scene.touchedEbrs.every(({ isIntact }) => isIntact) || scene.inventory?.partitions !== undefined;
  if (isCertain || !scene.keys || trustPartitions.includes(containerNumber)) {
    return [{ code: "ebr-stamped", reason, remedy: `Check and mend it: ${REPAIR}` }];
  }
  const remedy =
    "Check with `sfdisk -d` that the table lists every logical partition, and add those that are missing at their " +
    `old places. Then add --trust-partition ${containerNumber}`;
  return [{ code: "ebr-overwritten", reason, remedy }];
}
