// A partition table and its partitions, whether MBR or GPT.

export interface Partition {
  /** As Linux numbers them: logical partitions count from 5. */
  readonly number: number;
  readonly startSector: number;
  readonly sectorCount: number;
  /** Two hexadecimal digits on MBR, a lower-case GUID on GPT. */
  readonly type: string;
  readonly active: boolean;
  /** An extended partition, which only holds others. */
  readonly container: boolean;
}

export interface PartitionTable {
  readonly scheme: "mbr" | "gpt";
  readonly partitions: readonly Partition[];
  /** The first sector after the table, and one past the last that a partition may use. */
  readonly usableStartSector: number;
  readonly usableEndSector: number;
}
