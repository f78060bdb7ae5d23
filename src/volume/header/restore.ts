// Restores a volume's header from a backup, after checking that the backup's key fits the data.
import { timingSafeEqual } from "node:crypto";
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { errorMessage, RefusedError, WrongPasswordError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { KIB, roundDown } from "../../sizes.js";
import { dataDevice } from "../data-device.js";
import { describeVolume, type VolumeInfo } from "../info.js";
import { listsPartitions } from "../occupant.js";
import { withHeader } from "../open.js";
import { mayBeCiphertext } from "../unlock/ciphertext-test.js";
import type { Credentials } from "../unlock/credentials.js";
import { type FindOptions, type FoundHeader, ownCandidates } from "../unlock/find-header.js";
import { signatureHint } from "../unlock/not-a-volume.js";
import { sameSealing, unlockHeader, wipeUnlocked } from "../unlock/unlock.js";
import { HEADER_BYTES } from "./fields.js";
import {
  type ByteRange,
  dataArea,
  expectedHostBytes,
  HEADER_GROUP_BYTES,
  headerOffset,
  isHidden,
  OLD_BACKUP_FILE_BYTES,
} from "./layout.js";
import { checkWipePasses, rewriteHeader } from "./rewrite.js";
import { keepReplacedHeader } from "./spare.js";

export interface RestoreOptions extends Omit<FindOptions, "backupHeader" | "headerFile"> {
  /** A header backup file. Unless given, the volume's embedded backup is restored. */
  readonly from?: string | undefined;
  /** Restore a header whose key can be neither confirmed nor ruled out. The embedded backup is then left alone. */
  readonly force?: boolean | undefined;
  readonly wipePasses?: number | undefined;
  readonly updateTimestamps?: boolean | undefined;
}

const SAMPLES = 64;
const SAMPLE_BYTES = 16 * KIB;
/** Enough for a boot sector or an ext superblock. */
const START_BYTES = 2 * KIB;

/**
 * A wrong key turns every sector into noise, so a single sector with structure shows that the key wrote it. Every new
 * volume has its start written. Further on, a quick format leaves the sectors of the volume that was there before.
 */
function findStructure(host: BlockDevice, area: ByteRange, found: FoundHeader): Promise<"start" | "later" | undefined> {
  return using(dataDevice(host, area, { ...found, keyMaterial: found.header.keyMaterial }), async (device) => {
    const lengthBytes = Math.min(SAMPLE_BYTES, device.sizeBytes);
    const spread = (index: number): number => Math.floor((device.sizeBytes - lengthBytes) * (index / (SAMPLES - 1)));
    const offsets = Array.from({ length: SAMPLES }, (_, index) => [index * SAMPLE_BYTES, spread(index)]).flat();
    for (const offset of offsets.filter((start) => start + lengthBytes <= device.sizeBytes)) {
      const start = roundDown(offset, SECTOR_BYTES);
      const reads = [readBytes(host, area.startBytes + start, lengthBytes), readBytes(device, start, lengthBytes)];
      const [stored, plain] = await Promise.all(reads).catch(() => []);
      for (let at = 0; stored && plain && at < lengthBytes; at += SECTOR_BYTES) {
        // A sector that was never written proves nothing: under any key, CBC turns zeros into a repeating pattern.
        const isCiphertext = mayBeCiphertext(stored.subarray(at, at + SECTOR_BYTES));
        if (!isCiphertext || mayBeCiphertext(plain.subarray(at, at + SECTOR_BYTES))) continue;
        return start + at < START_BYTES ? "start" : "later";
      }
    }
    return undefined;
  });
}

/** Whether a header in the volume that opens with the same credentials has the same keys. */
async function matchesOwnHeader(
  host: BlockDevice,
  found: FoundHeader,
  credentials: Credentials,
  observer: Observer,
): Promise<boolean | undefined> {
  const candidates = (await ownCandidates(host)).filter(({ hidden }) => hidden === isHidden(found.header));
  try {
    const own = await unlockHeader(candidates, credentials, { ...observer, hash: found.prf });
    const same = timingSafeEqual(own.header.keyMaterial, found.header.keyMaterial);
    wipeUnlocked(own);
    return same;
  } catch (error) {
    if (error instanceof WrongPasswordError) return undefined;
    throw error;
  }
}

function doesNotFit(
  source: string,
  path: string,
  cause: string,
  remedy = "Find the backup of this volume.",
): RefusedError {
  return new RefusedError(`${source} does not belong to ${path}: ${cause}`, remedy);
}

function areaWithin(host: BlockDevice, path: string, { header }: FoundHeader, source: string): ByteRange {
  const isBackupSized = [HEADER_GROUP_BYTES, OLD_BACKUP_FILE_BYTES].includes(host.sizeBytes);
  const swapped = `${path} has the size of a header backup. Check the order of the arguments: the volume comes first.`;
  let area: ByteRange;
  try {
    area = dataArea(header, host.sizeBytes, path);
  } catch (error) {
    throw doesNotFit(source, path, errorMessage(error), isBackupSized ? swapped : undefined);
  }
  const neededBytes = expectedHostBytes(header, area);
  if (neededBytes <= host.sizeBytes) return area;
  throw new RefusedError(
    `${source} is for a volume of ${neededBytes} bytes, and ${path} has ${host.sizeBytes}.`,
    isBackupSized
      ? swapped
      : "Find the backup of this volume. If it is truncated, read it with --header and volume export --allow-truncated.",
  );
}

/** The sector that a restore overwrites, unless it is plainly no header. */
async function presentHeader(host: BlockDevice, { header }: FoundHeader): Promise<Buffer | undefined> {
  const sector = await readBytes(host, headerOffset(header, host.sizeBytes), HEADER_BYTES).catch(() => undefined);
  return sector && mayBeCiphertext(sector) ? sector : undefined;
}

/** Whether the key is shown to be that of the volume which is there now. Doubt is a refusal, unless it is forced. */
async function checkKeyFits(
  host: BlockDevice,
  { path, source, area }: { readonly path: string; readonly source: string; readonly area: ByteRange },
  found: FoundHeader,
  credentials: Credentials,
  options: RestoreOptions,
): Promise<boolean> {
  const structure = await findStructure(host, area, found);
  if (structure === "start") return true;
  const matches = await matchesOwnHeader(host, found, credentials, options);
  if (matches) return true;
  if (structure === "later") {
    if (options.force) return false;
    // A header that is plainly gone belongs to no newer volume.
    if (matches === undefined && !(await presentHeader(host, found))) return false;
    throw new RefusedError(
      `${source} decrypts parts of ${path}, but not its start. It may belong to a volume that was there before.`,
      "Find the backup of the present volume. If this is it, and the start is damaged, add --force.",
    );
  }
  if (matches === false) throw doesNotFit(source, path, "the volume's own header holds another key.");
  const isPartitioned = await readBytes(host, 0, SECTOR_BYTES).then(listsPartitions, () => false);
  const signature = (await signatureHint(host)) ?? (isPartitioned ? "It has a partition table." : undefined);
  if (signature) throw doesNotFit(source, path, `its key decrypts none of the data. ${signature}`);
  if (options.force) return false;
  throw new RefusedError(
    `${source} does not seem to belong to ${path}: its key decrypts the data to nothing but noise.`,
    "Find the backup of this volume. If the volume does hold nothing but random data, add --force.",
  );
}

/** The volume may have no embedded backup, so the header that a forced restore overwrites may be its only one. */
async function keepPresentHeader(
  host: BlockDevice,
  path: string,
  found: FoundHeader,
  observer: Observer,
): Promise<void> {
  const present = await presentHeader(host, found);
  if (!present) return;
  const kept = await keepReplacedHeader(path, present);
  observer.onWarning?.(`The header that is replaced is kept in ${kept}, for --from. Delete it once your files open.`);
}

/** Puts back the header that the credentials open in a backup, once its key is shown to fit the volume. */
export async function restoreHeader(
  path: string,
  credentials: Credentials,
  options: RestoreOptions = {},
): Promise<VolumeInfo> {
  const { from, wipePasses: passes = 1 } = options;
  checkWipePasses(passes);
  const finding = { ...options, writable: true, headerFile: from, backupHeader: from === undefined };
  return withHeader(path, credentials, finding, async (host, found) => {
    const source = from === undefined ? "The backup header" : `The header in ${from}`;
    const area = areaWithin(host, path, found, source);
    const fits = await checkKeyFits(host, { path, source, area }, found, credentials, options);
    if (!fits) await keepPresentHeader(host, path, found, options);
    const sealing = await sameSealing(found, credentials);
    const rewrite = { header: found.header, sealing, opened: found.candidate, passes, primaryOnly: !fits };
    await rewriteHeader(host, path, rewrite, options).finally(() => sealing.password.fill(0));
    return describeVolume(found, area);
  });
}
