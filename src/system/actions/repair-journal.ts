// Gives a drive a journal that agrees with its sectors, when its own is lost or has come back from an older backup.

import { cleanAt, createJournal, type JournalRecord, peekJournal } from "../../convert/journal.js";
import { createXts } from "../../crypto/modes/xts.js";
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { MIB, roundDown } from "../../sizes.js";
import { unsealHeader } from "../../volume/header/header.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import {
  driveWithKey,
  otherDriveRefusal,
  requireDescriptor,
  storeKeyData,
  type UnlockedDrive,
} from "../drive/drive.js";
import { recordOfHeader } from "../drive/foreign-marks.js";
import { cutTo, scopeLimit } from "../drive/short-clone.js";
import type { Descriptor } from "../format/descriptor.js";
import { type OpenedKeyData, openKeyData, readKeyData, wipeKey } from "../keys/key-data.js";
import { examine, examineUnlocked, refuseOver } from "../preflight/agreement.js";
import { gatherScene, type Scene } from "../preflight/disk-facts.js";
import { type BoundaryRange, findBoundary } from "../preflight/find-boundary.js";
import { FORGET_ADVICE } from "../preflight/first-track.js";
import { keyOpensEveryPartition } from "../preflight/key-fits.js";
import type { ProblemCode } from "../preflight/problems.js";
import { completeTrack } from "./conversion.js";

export interface JournalRepairOptions extends Observer {
  /** The first sector that is not encrypted, where the disk does not show it. */
  readonly boundarySector?: number | undefined;
}

/** Where some record says that the boundary is, and what to call that record. */
interface Claim {
  readonly sector: number | undefined;
  readonly source: string;
}

const WRONG_BOUNDARY: readonly ProblemCode[] = [
  "unexpected-ciphertext",
  "plaintext-in-partition",
  "plaintext-in-free-space",
  "plaintext-in-gained-space",
  "zeros-in-partition",
  "partition-unencrypted",
];

function chooseBoundary(range: BoundaryRange, { scopeEnd }: JournalRecord, claim: Claim, given?: number): number {
  const { lowest, highest, highestPossible, contradiction } = range;
  const fits = (sector?: number): sector is number =>
    sector !== undefined && sector >= lowest && sector <= highestPossible;
  if (fits(given)) return given;
  if (given !== undefined) {
    throw new RefusedError(
      `The encrypted part cannot end at sector ${given}: the disk shows that it ends between ${lowest} and ${highestPossible}.`,
      "Give --boundary a sector in that range.",
    );
  }
  if (contradiction !== undefined) {
    throw new RefusedError(
      `Sector ${contradiction} is not encrypted and sector ${lowest - 1} is, so the encrypted part has no one end. ` +
        "Another program has written into it, or only part of a backup was restored.",
      `Restore the whole disk from one backup. ${FORGET_ADVICE}\n` +
        `If all before sector ${lowest} was encrypted until that program wrote to it, add --boundary ${lowest}. ` +
        "If it was not, that garbles data.",
      "boundary-unknown",
    );
  }
  if (fits(claim.sector)) return claim.sector;
  if (lowest === highest || lowest === scopeEnd) return lowest;
  throw new RefusedError(
    `${claim.source} is wrong about how much of the drive is encrypted. The encrypted part ends between sectors ` +
      `${lowest} and ${highest}, where the data is random and does not show more.`,
    "Restore the first MiB from the disk's newest backup. Or, on a copy of the disk, try a sector of that range " +
      "with --boundary: a wrong one garbles the data between it and the right one.",
    "boundary-unknown",
  );
}

/** Zeros that have ciphertext after them lie in space that the disk has gained, of which the records may not know. */
function gainedSpace({ record, samples }: Scene, lowest: number): Pick<JournalRecord, "sparseFrom"> {
  const blank = samples.find(({ kind, sector }) => kind === "blank" && sector >= record.scopeStart && sector < lowest);
  if (!blank) return {};
  const start = Math.min(blank.sector, record.scopeEnd, record.sparseFrom ?? Infinity);
  return { sparseFrom: roundDown(start, MIB / SECTOR_BYTES) };
}

/** The record that the sectors bear out. Writes nothing. */
async function locateBoundary(scene: Scene, claim: Claim, options: JournalRepairOptions): Promise<JournalRecord> {
  options.onProgress?.({ label: "Searching for the end of the encrypted part" });
  const range = await findBoundary(scene);
  const boundary = chooseBoundary(range, scene.record, claim, options.boundarySector);
  const { direction, scopeStart, scopeEnd } = scene.record;
  const record: JournalRecord = {
    ...cleanAt(scene.record, boundary),
    ...gainedSpace(scene, range.lowest),
    direction: direction === "none" && boundary > scopeStart ? "encrypt" : direction,
    // The scope was extended after the records were saved.
    scopeEnd: Math.max(scopeEnd, boundary),
  };
  const { problems } = await examine({ device: scene.device, descriptor: scene.descriptor, keys: scene.keys, record });
  refuseOver(problems, options.boundarySector === undefined ? "start-journal" : "repair");
  return record;
}

/**
 * For a drive with no journal. Its own header is a newer word than the rescue disk's, and is right if the last stop
 * was clean. Where the key does not open it, the sectors must also prove that the key is this drive's.
 * `isOverOthers` says that the drive has the records of another encryption, which only a stronger proof may replace.
 */
export async function startJournal(
  device: BlockDevice,
  descriptor: Descriptor,
  { key, header }: OpenedKeyData,
  options: JournalRepairOptions,
  isOverOthers: boolean,
): Promise<void> {
  const copies = await readKeyData(device, descriptor);
  const own = copies.map(({ keyData }) => unsealHeader(keyData, descriptor.cipher, key.headerKey)).find(Boolean);
  own?.keyMaterial.fill(0);
  const stated = cutTo(recordOfHeader(own ?? header), await scopeLimit(device, descriptor));
  // A head that is only unauthentic, as when its fingerprints are damaged, still shows that the header is stale.
  const damaged = await peekJournal(device, descriptor);
  const isStale = damaged && (damaged.zoneSectors > 0 || damaged.zoneStart !== stated.zoneStart);
  const claim = {
    sector: isStale ? undefined : stated.zoneStart,
    source: own ? "The drive's header" : "The rescue disk",
  };

  const keys = { cipher: createXts(descriptor.cipher, key.keyMaterial), keyMaterial: key.keyMaterial };
  try {
    const scene = await gatherScene({ device, descriptor, record: stated, keys });
    if (!own && !scene.samples.some(({ kind }) => kind === "ciphertext")) throw otherDriveRefusal();
    if (isOverOthers && !keyOpensEveryPartition(scene)) throw otherDriveRefusal();
    await createJournal(device, descriptor, key.keyMaterial, await locateBoundary(scene, claim, options));
  } finally {
    keys.cipher.wipe();
  }
}

async function correctJournal(drive: UnlockedDrive, options: JournalRepairOptions): Promise<void> {
  const { device, descriptor, cipher, key, journal } = drive;
  const { problems } = await examineUnlocked(drive);
  if (!problems.some(({ code }) => WRONG_BOUNDARY.includes(code)) && options.boundarySector === undefined) {
    return options.onWarning?.("The journal is sound, and stays as it is.");
  }
  const record = cleanAt(journal.record, journal.record.zoneStart);
  const scene = await gatherScene({ device, descriptor, record, keys: { cipher, keyMaterial: key.keyMaterial } });
  const claim = { sector: journal.record.zoneSectors > 0 ? undefined : record.zoneStart, source: "The journal" };
  const located = await locateBoundary(scene, claim, options);
  if (located.zoneStart === record.zoneStart && journal.record.zoneSectors === 0) {
    return options.onWarning?.(
      "The journal is right about where the encrypted part ends, so another program wrote what is not encrypted. " +
        "To go on past that: trackzero system decrypt DISK --leave-stray-sectors",
    );
  }
  await journal.commit(located);
  await journal.flush();
  await completeTrack(drive);
  await storeKeyData(drive);
  options.onWarning?.(`The encrypted part ends at sector ${located.zoneStart}. The journal had ${record.zoneStart}.`);
}

export async function rebuildJournal(
  device: BlockDevice,
  credentials: Credentials,
  options: JournalRepairOptions = {},
): Promise<void> {
  const descriptor = await requireDescriptor(device);
  for await (const opened of openKeyData(device, descriptor, credentials, options)) {
    try {
      const drive = await driveWithKey(device, descriptor, opened.key);
      if (drive) await using(drive, () => correctJournal(drive, options));
      else await startJournal(device, descriptor, opened, options, false);
      return;
    } finally {
      wipeKey(opened.key);
    }
  }
}
