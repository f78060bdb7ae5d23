// A drive's partition table as any tool sees it, without the key.
import { zerosForBadSectors } from "../../convert/bad-sectors.js";
import type { BlockDevice } from "../../disk/block-device.js";
import type { PartitionTable } from "../../disk/partition-table.js";
import { readPartitionTable } from "../../disk/partitions.js";
import { RefusedError } from "../../errors.js";

/** The partition table, or undefined if there is none or it is damaged. */
export function tableIfSound(device: BlockDevice): Promise<PartitionTable | undefined> {
  return readPartitionTable(zerosForBadSectors(device)).catch((error: unknown) => {
    if (error instanceof RefusedError) return undefined;
    throw error;
  });
}
