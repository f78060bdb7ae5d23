// Replaces a volume's header and its backup in turn, so that a power cut always leaves one that opens.
import { type BlockDevice, readBytes } from "../../disk/block-device.js";
import { TrackzeroError, UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { VolumeCandidate } from "../unlock/find-header.js";
import { FLAG_SYSTEM, HEADER_BYTES, type VolumeHeader } from "./header.js";
import {
  backupHeaderOffset,
  dataArea,
  endOf,
  HEADER_GROUP_BYTES,
  hasOldLayout,
  headerOffset,
  isHidden,
} from "./layout.js";
import { type Sealing, sealAfresh } from "./seal.js";
import { discardSpareHeader, findSpareHeaders, keepSpareHeader } from "./spare.js";

export const MAX_WIPE_PASSES: number = 256;

export interface Rewrite {
  readonly header: VolumeHeader;
  readonly sealing: Sealing;
  /** The copy that is known to open. It is the last to be overwritten. */
  readonly opened: VolumeCandidate;
  /** How often each copy is overwritten, every time with a valid header under a new salt. */
  readonly passes: number;
  /** Leave the embedded backup as it is. */
  readonly primaryOnly?: boolean;
}

/** No program leaves more than this between a hidden volume and the backup headers. */
const MAX_HIDDEN_GAP_BYTES = 2 * HEADER_GROUP_BYTES;

export function checkWipePasses(passes: number): void {
  if (Number.isInteger(passes) && passes >= 1 && passes <= MAX_WIPE_PASSES) return;
  throw new UsageError(`A header is wiped with 1 to ${MAX_WIPE_PASSES} passes, not ${passes}.`);
}

/**
 * Where the embedded backup is. In a container that was cut short or padded, that is not where programs look, and
 * writing there would destroy data.
 */
function embeddedBackupOffset(header: VolumeHeader, hostBytes: number, path: string): number | undefined {
  const dataEnd = endOf(dataArea(header, hostBytes, path));
  if (hasOldLayout(header)) return undefined;
  if (!isHidden(header)) return dataEnd + HEADER_BYTES <= hostBytes ? dataEnd : undefined;
  const gapBytes = hostBytes - HEADER_GROUP_BYTES - dataEnd;
  return gapBytes >= 0 && gapBytes <= MAX_HIDDEN_GAP_BYTES ? backupHeaderOffset(true, hostBytes) : undefined;
}

async function writeDurably(host: BlockDevice, path: string, sector: Buffer, offsetBytes: number): Promise<void> {
  await host.write(sector, offsetBytes);
  await host.flush();
  if (sector.equals(await readBytes(host, offsetBytes, HEADER_BYTES))) return;
  throw new TrackzeroError(
    `The header at offset ${offsetBytes} of ${path} does not read back as written. The old or the new password ` +
      "still opens another copy. Move the volume to a sound disk.",
  );
}

/**
 * Replaces a volume's header and its backup. One copy is durable before the other is touched, so that whenever the
 * power fails, the old or the new credentials open one of them. Where there is no backup, a spare file stands in.
 */
export async function rewriteHeader(
  host: BlockDevice,
  path: string,
  rewrite: Rewrite,
  observer: Observer,
): Promise<void> {
  const { header, sealing, opened, passes } = rewrite;
  if (header.flags & FLAG_SYSTEM) throw new UsageError("This is a system drive's key data. Use trackzero system.");
  const primary = headerOffset(header, host.sizeBytes);
  const backup = rewrite.primaryOnly ? undefined : embeddedBackupOffset(header, host.sizeBytes, path);
  const backupIsFindable = backup === backupHeaderOffset(isHidden(header), host.sizeBytes);
  if (!backupIsFindable && !hasOldLayout(header) && !rewrite.primaryOnly) {
    const consequence = backup === undefined ? "is not rewritten, and may keep the old password" : "cannot be found";
    observer.onWarning?.(`${path} is not the size that its volume was made for, so its backup header ${consequence}.`);
  }
  const copies = backup === undefined ? [primary] : opened.source === "primary" ? [backup, primary] : [primary, backup];

  // Every key is derived before the first write, and from then on the signal is not heeded.
  const writes: { offsetBytes: number; sector: Buffer }[] = [];
  for (let pass = 0; pass < passes; pass++) {
    if (passes > 1) observer.onProgress?.({ label: "Deriving header keys", done: pass, total: passes, unit: "steps" });
    const seal = async (offsetBytes: number) => ({
      offsetBytes,
      sector: await sealAfresh(header, sealing, observer.signal),
    });
    writes.push(...(await Promise.all(copies.map(seal))));
  }
  const final = writes.at(-1);
  const spare = final && !backupIsFindable ? await keepSpareHeader(path, final.sector) : undefined;
  for (const { sector, offsetBytes } of writes) await writeDurably(host, path, sector, offsetBytes);
  for (const left of await findSpareHeaders(path)) {
    if (left.path === spare || left.sector.equals(opened.sector)) await discardSpareHeader(left.path);
    else
      observer.onWarning?.(`${left.path} is from an interrupted change. Delete it once every volume in ${path} opens.`);
  }
}
