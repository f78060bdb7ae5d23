// Reads the partition table through the encryption, and notices extended boot records (EBRs) that a tool has written
// without the key. sfdisk does that on any edit: it takes the ciphertext for an EBR, and stamps a signature on it.
import { zerosForBadSectors } from "../../convert/bad-sectors.js";
import { isZeros } from "../../convert/randomness.js";
import type { SectorCipher } from "../../crypto/modes/sector-cipher.js";
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import type { PartitionTable } from "../../disk/partition-table.js";
import { hasBootSignature, MBR, mbrEntries } from "../../disk/partitions.js";
import { tableIfSound } from "../format/plain-table.js";

export interface TouchedEbr {
  readonly sector: number;
  /** What the sector should decrypt to. */
  readonly plaintext: Buffer;
  /** Only the signature was written, so `plaintext` is the record that was there. Otherwise it is the tool's own. */
  readonly isIntact: boolean;
}

export interface TrueTable {
  readonly table: PartitionTable | undefined;
  readonly touchedEbrs: readonly TouchedEbr[];
  /** The first EBR as the encrypted system sees it, if that can be known. */
  readonly firstEbr: Buffer | undefined;
  readonly hasBadSector: boolean;
}

const XTS_BLOCK_BYTES = 16;
const LAST_BLOCK = SECTOR_BYTES - XTS_BLOCK_BYTES;

export function ebrWith(entries: Buffer): Buffer {
  const ebr = Buffer.alloc(SECTOR_BYTES);
  ebr.set(entries, MBR.tableOffset);
  ebr.writeUInt16LE(MBR.signature, MBR.signatureOffset);
  return ebr;
}

/** A stamped signature garbles the last cipher block alone, which holds nothing but the unused fourth entry. */
function withoutStamp(decrypted: Buffer): Buffer | undefined {
  const ebr = Buffer.from(decrypted).fill(0, LAST_BLOCK);
  ebr.writeUInt16LE(MBR.signature, MBR.signatureOffset);
  const thirdEntry = MBR.tableOffset + 2 * MBR.entryBytes;
  return mbrEntries(ebr) && isZeros(ebr.subarray(thirdEntry, LAST_BLOCK)) ? ebr : undefined;
}

/** Without a cipher, the chain of EBRs ends at the first encrypted one. */
export async function readTrueTable(
  device: BlockDevice,
  cipher: SectorCipher | undefined,
  isEncrypted: (sector: number) => boolean,
): Promise<TrueTable> {
  const touchedEbrs: TouchedEbr[] = [];
  const shown = new Map<number, Buffer>();
  let hasBadSector = false;
  const lenient = zerosForBadSectors(device, () => {
    hasBadSector = true;
  });

  function plaintextOf(raw: Buffer, sector: number): Buffer {
    const decrypted = cipher ? Buffer.from(raw) : Buffer.alloc(SECTOR_BYTES);
    cipher?.decrypt(decrypted, sector);
    if (hasBootSignature(decrypted) || !hasBootSignature(raw)) return decrypted;
    const intact = cipher && withoutStamp(decrypted);
    // A tool that edits ciphertext in place leaves entries of random bytes beside its own.
    const plaintext = intact ?? (mbrEntries(raw) ? raw : ebrWith(Buffer.alloc(0)));
    touchedEbrs.push({ sector, plaintext, isIntact: intact !== undefined });
    return plaintext;
  }

  const table = await tableIfSound({
    ...device,
    async read(target, offsetBytes) {
      const sector = offsetBytes / SECTOR_BYTES;
      await lenient.read(target, offsetBytes);
      if (isEncrypted(sector)) target.set(plaintextOf(Buffer.from(target), sector));
      shown.set(sector, Buffer.from(target));
    },
  });
  const container = table?.partitions.find((partition) => partition.container);
  const firstEbr = container && shown.get(container.startSector);
  return { table, touchedEbrs, firstEbr: firstEbr && hasBootSignature(firstEbr) ? firstEbr : undefined, hasBadSector };
}
