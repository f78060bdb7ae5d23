// What we read from an image file's own tables, where QEMU's tools do not tell or cannot be trusted to.
import { TrackzeroError } from "../../../errors.js";
import { MIB } from "../../../sizes.js";
import type { BlockDevice } from "../../block-device.js";

export interface ImageFacts {
  /** The image that holds whatever this one does not. */
  readonly parent?: {
    /** As the image names it, if it does. */
    readonly name?: string | undefined;
    /** False if QEMU would fail, or would read zeros in place of the parent's data. */
    readonly followedByQemu: boolean;
  };
  /** Other files that hold the disk's data: extents, or an external data file. */
  readonly parts?: readonly string[];
  /** Those of the parts that have tables of their own, in the image's format. */
  readonly sparseParts?: readonly string[];
  /** Why QEMU would show another disk than the image describes. Completes "The image …". */
  readonly misread?: string;
  /** Why the image must not be written. Completes "The image …". */
  readonly unwritable?: string;
  /** Its tables are right only after a repair, which QEMU makes when it opens the image for writing. */
  readonly needsReplay?: boolean;
}

/** Takes a range of the file that holds a table or a part of the disk. */
export type MarkUsed = (startBytes: number, sizeBytes: number) => void;

export interface FormatReader {
  facts(file: BlockDevice, path: string): Promise<ImageFacts>;
  /** Reports all that is in use in a sound file. The rest gets overwritten, so if in doubt it reports the whole file. */
  markUsed?(file: BlockDevice, mark: MarkUsed): Promise<void>;
  /** Mends what a power cut leaves and `qemu-img check -r` does not. Unused space holds zeros by then. */
  mend?(file: BlockDevice): Promise<void>;
}

const MAX_TABLE_BYTES = 1024 * MIB;

/** Reads where a header points. As in QEMU, whatever lies beyond the end of the file is zeros. */
export async function bytesAt(file: BlockDevice, offsetBytes: number, lengthBytes: number): Promise<Buffer> {
  if (lengthBytes > MAX_TABLE_BYTES) {
    throw new TrackzeroError(`The image is damaged: its header describes a table of ${lengthBytes} bytes.`);
  }
  const bytes = Buffer.alloc(lengthBytes);
  if (offsetBytes < file.sizeBytes) await file.read(bytes.subarray(0, file.sizeBytes - offsetBytes), offsetBytes);
  return bytes;
}

/** A table's entries, of `entryBytes` each. */
export function* entriesOf(table: Buffer, entryBytes: number): Generator<Buffer, void> {
  for (let at = 0; at + entryBytes <= table.length; at += entryBytes) yield table.subarray(at, at + entryBytes);
}

export const uint64LE = (bytes: Buffer, at = 0): number => Number(bytes.readBigUInt64LE(at));
export const uint64BE = (bytes: Buffer, at = 0): number => Number(bytes.readBigUInt64BE(at));
export const hasBitSet = (bytes: Buffer): boolean => bytes.some((byte) => byte !== 0);

const MAX_NAME_BYTES = 4096;

export async function nameAt(file: BlockDevice, offsetBytes: number, lengthBytes: number): Promise<string> {
  return (await bytesAt(file, offsetBytes, Math.min(lengthBytes, MAX_NAME_BYTES))).toString().replace(/\0.*/s, "");
}
