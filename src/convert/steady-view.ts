// Shows a partly encrypted drive as all plaintext or all ciphertext, even while it is being converted.
import type { SectorCipher } from "../crypto/modes/sector-cipher.js";
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { cipherDevice } from "../disk/layers/cipher-device.js";
import { overlayDevice } from "../disk/layers/overlay.js";
import { wholeSectors } from "../disk/layers/whole-sectors.js";
import { rangeLock } from "../disk/range-lock.js";
import type { Fence } from "./engine.js";
import type { JournalRecord } from "./journal.js";
import { boundaryOf, type Convertible, checkScopeFits, mendZone } from "./recover.js";

export interface SteadyView {
  /** The whole drive. Closing it closes the drive's device. */
  readonly device: BlockDevice;
  /** The drive as it is, for `convert` and the journal. It shares failed flushes with the view. */
  readonly disk: BlockDevice;
  /** Give this to `convert`, and the view stays the same while the boundary moves. */
  readonly fence: Fence;
}

type Flush = () => Promise<void>;

/** The kernel reports a lost write once, to whoever flushes next. Of two writers, each must hear of it. */
function flushesThatShareErrors(disk: BlockDevice): [Flush, Flush] {
  const unheard: unknown[] = [undefined, undefined];
  let last: Promise<unknown> = Promise.resolve();
  const flushFor = (writer: 0 | 1) => async () => {
    // In turn, so that a failure is known before a later flush can succeed.
    last = last.then(() => disk.flush()).catch((error: unknown) => unheard.fill(error));
    await last;
    const [error] = unheard.splice(writer, 1, undefined);
    if (error) throw error;
  };
  return [flushFor(0), flushFor(1)];
}

/**
 * Shows a drive whose zone in flight has been recovered as if its key scope were all plaintext, or all ciphertext,
 * wherever the boundary is.
 */
export function steadyView(
  disk: BlockDevice,
  cipher: SectorCipher,
  record: JournalRecord,
  shows: "plaintext" | "ciphertext" = "plaintext",
): SteadyView {
  const inverse: SectorCipher = { ...cipher, encrypt: cipher.decrypt, decrypt: cipher.encrypt };
  const transformed = cipherDevice(disk, shows === "plaintext" ? cipher : inverse, { firstUnit: 0 });
  const lock = rangeLock();
  let boundary = boundaryOf(record);
  let letGo = (): void => {};

  const routed = (verb: "read" | "write") => async (bytes: Uint8Array, offsetBytes: number) => {
    const release = await lock.acquire(offsetBytes, offsetBytes + bytes.length, "shared");
    try {
      const edges = shows === "plaintext" ? [record.scopeStart, boundary] : [boundary, record.scopeEnd];
      const [from = 0, to = 0] = edges.map((at) =>
        Math.min(bytes.length, Math.max(0, at * SECTOR_BYTES - offsetBytes)),
      );
      if (from > 0) await disk[verb](bytes.subarray(0, from), offsetBytes);
      if (to > from) await transformed[verb](bytes.subarray(from, to), offsetBytes + from);
      if (to < bytes.length) await disk[verb](bytes.subarray(to), offsetBytes + to);
    } finally {
      release();
    }
  };

  const [viewFlush, converterFlush] = flushesThatShareErrors(disk);
  return {
    disk: { ...disk, flush: converterFlush },
    device: wholeSectors({
      sizeBytes: transformed.sizeBytes,
      read: routed("read"),
      write: routed("write"),
      flush: viewFlush,
      close: () => disk.close(),
    }),
    fence: {
      async hold({ startSector, sectorCount }) {
        letGo = await lock.acquire(startSector * SECTOR_BYTES, (startSector + sectorCount) * SECTOR_BYTES, "exclusive");
      },
      async release(movedTo) {
        boundary = movedTo;
        letGo();
      },
    },
  };
}

/** A drive's plaintext, for reading only: a zone in flight is mended in memory. `lost` could not be mended. */
export async function previewDrive(drive: Convertible): Promise<{ device: BlockDevice; lost: number[] }> {
  const { record } = drive.journal;
  checkScopeFits(drive.device, record);
  const mended = record.zoneSectors > 0 ? overlayDevice(drive.device) : drive.device;
  const lost = await mendZone({ ...drive, device: mended }, true);
  return { device: steadyView(mended, drive.cipher, record).device, lost };
}
