// Whether the partitions still lie where the key scope and the size of the disk allow.

import { sectorCountOf } from "../../disk/block-device.js";
import type { Partition } from "../../disk/partition-table.js";
import { endSectorOf } from "../../disk/partitions.js";
import { dataPartitions, describePlaces, isEncrypted, overlaps, type Scene } from "./disk-facts.js";
import type { KnownPartition } from "./inventory.js";
import type { Disagreement, ProblemCode } from "./problems.js";

const RESTORE = "Put the partition table back as it was, then try again.";
const EXTEND = "trackzero system extend DISK";

/** The data partitions. Without the key, an extended partition whose records are encrypted stands for its own. */
export function visiblePartitions({ partitions, record, keys }: Scene): Partition[] {
  return partitions.filter(({ container, startSector }) => !container || (!keys && isEncrypted(record, startSector)));
}

function cutShortProblem(scene: Scene): Disagreement | undefined {
  const { device, record, partitions, known = [] } = scene;
  const endSector = sectorCountOf(device);
  const isCut = (partition: Pick<Partition, "startSector" | "sectorCount">): boolean =>
    partition.startSector + partition.sectorCount > endSector;
  // Logical partitions whose records lay beyond the end have vanished from the table.
  const hidden = partitions.some((partition) => partition.container && isCut(partition)) ? known : [];
  const cut = [...visiblePartitions(scene), ...dataPartitions(hidden)].find(isCut);
  if (record.scopeEnd < endSector || (!cut && record.scopeEnd === endSector)) return undefined;
  const what = cut
    ? `partition ${cut.number} ends at sector ${cut.startSector + cut.sectorCount}`
    : `its key scope ends at ${record.scopeEnd}`;
  return {
    code: "cut-short",
    reason: `The disk has ${endSector} sectors, but ${what}: it was cut short.${cut?.container ? " Only the password shows whether the logical partitions are whole." : ""}`,
    remedy: "Use a complete copy of the disk, or enlarge this one to that size to save what is left.",
  };
}

function tableProblem({ table, hasBadSector, known, descriptor }: Scene): Disagreement | undefined {
  if (hasBadSector) {
    const reason = "A sector of the partition table cannot be read, so trackzero goes by the table that it last saw.";
    return { code: "table-unreadable", reason, remedy: "Copy the disk to a sound one." };
  }
  if (table) return undefined;
  const gptRemedy =
    "Restore it from its backup with gdisk, or make it anew with sfdisk. `system repair table` names the places.";
  return {
    code: "table-missing",
    reason: `The partition table is missing or damaged.${known ? ` It had ${describePlaces(known)}.` : ""}`,
    remedy: descriptor?.layout === "gpt" ? gptRemedy : "Restore it: trackzero system refresh-loader DISK",
  };
}

/** Their data is decrypted with the rest, and the inventory may be the last record of where it lies. */
function deletedProblem({ table, inventory, partitions, hasBadSector }: Scene): Disagreement | undefined {
  const isOverwritten = (one: KnownPartition): boolean =>
    dataPartitions(partitions).some((now) => overlaps(one, now.startSector, endSectorOf(now)));
  const gone = dataPartitions(inventory?.partitions ?? []).filter((one) => !isOverwritten(one));
  if (!table || hasBadSector || gone.length === 0) return undefined;
  const reason = `The partition table no longer has ${describePlaces(gone)}. If that was not meant, add the same again with sfdisk.`;
  return { code: "partition-deleted", reason, remedy: "The data is still there." };
}

function scopeProblems(scene: Scene): Disagreement[] {
  const { scopeStart, scopeEnd } = scene.record;
  const isPartitionScope = scene.descriptor?.partitionScope === true;
  const problems: Disagreement[] = [];
  function report(code: ProblemCode, what: string, remedy: string): void {
    const scope = `the key scope (sectors ${scopeStart} to ${scopeEnd - 1})`;
    problems.push({ code, reason: `The partition table no longer agrees with ${scope}: ${what}.`, remedy });
  }

  for (const partition of visiblePartitions(scene)) {
    const [start, name] = [partition.startSector, `partition ${partition.number}`];
    const end = Math.min(endSectorOf(partition), sectorCountOf(scene.device));
    if (start < scopeStart && end > scopeStart) report("partition-crosses-scope", `${name} crosses its start`, RESTORE);
    else if (start < scopeEnd && end > scopeEnd) {
      const what = `${name} reaches beyond its end, and is unencrypted there`;
      report("partition-outgrew-scope", what, `If it was enlarged on purpose: ${EXTEND}`);
    } else if (start >= scopeEnd && scene.descriptor && !isPartitionScope) {
      report("partition-outside-scope", `${name} lies beyond its end, and is unencrypted`, `To encrypt it: ${EXTEND}`);
    }
  }
  const system = visiblePartitions(scene).find(({ startSector }) => startSector === scopeStart);
  if (isPartitionScope && scene.table && !scene.hasBadSector && !(system && endSectorOf(system) >= scopeEnd)) {
    report("system-partition-changed", "the system partition was moved, shrunk or deleted", RESTORE);
  }
  return problems;
}

export function placeProblems(scene: Scene): Disagreement[] {
  return [cutShortProblem(scene), tableProblem(scene), deletedProblem(scene), ...scopeProblems(scene)].filter(
    (one) => one !== undefined,
  );
}
