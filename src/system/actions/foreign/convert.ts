// Decrypting a drive that TrueCrypt or VeraCrypt encrypted, and turning that round. Between runs its own header holds
// the boundary, as those programs expect; during a run a side journal does, and a mark on the drive says so.
import { rm } from "node:fs/promises";
import { type ConversionOutcome, convert } from "../../../convert/engine.js";
import { type Journal, openJournal } from "../../../convert/journal.js";
import { steadyView } from "../../../convert/steady-view.js";
import type { SectorCipher } from "../../../crypto/modes/sector-cipher.js";
import { createXts } from "../../../crypto/modes/xts.js";
import { type BlockDevice, SECTOR_BYTES, sectorCountOf, writeSectors } from "../../../disk/block-device.js";
import { openFileDevice } from "../../../disk/file-device.js";
import { RefusedError, UsageError } from "../../../errors.js";
import { using } from "../../../host/using.js";
import { SALT_BYTES, sealHeader } from "../../../volume/header/header.js";
import type { Credentials } from "../../../volume/unlock/credentials.js";
import { type UnlockedHeader, wipeUnlocked } from "../../../volume/unlock/unlock.js";
import { interruptedDecryption, keyDataOf, readForeignRescue, unlockForeign } from "../../drive/foreign-key-data.js";
import {
  decryptedMark,
  isFree,
  journalMark,
  journalTagIn,
  readMark,
  recordOfHeader,
  writeMark,
} from "../../drive/foreign-marks.js";
import { cutTo } from "../../drive/short-clone.js";
import { KEY_DATA_SECTOR, NOTE_BYTES } from "../../format/layout.js";
import { confirmPlaintext, examine, refuseOver, requireAgreement } from "../../preflight/agreement.js";
import { mendEbrs } from "../../preflight/catch-up.js";
import { refuseSuspendedSwap } from "../../preflight/hibernation.js";
import { statusOf } from "../../preflight/status.js";
import type { DecryptOptions } from "../conversion.js";
import { type ConversionResult, conversionResult } from "../conversion.js";
import { originalTrackFor, writeOriginalTrack } from "./repair.js";
import { createSideJournal, isInMemory, readSideJournal, type SideJournal } from "./side-journal.js";

interface Run {
  readonly device: BlockDevice;
  readonly unlocked: UnlockedHeader;
  readonly cipher: SectorCipher;
  readonly journalPath: string;
  readonly direction: "encrypt" | "decrypt";
  readonly options: DecryptOptions;
}

function withJournal<T>(
  { journalPath, unlocked }: Run,
  side: SideJournal,
  work: (journal: Journal) => Promise<T>,
): Promise<T> {
  return using(openFileDevice(journalPath, { writable: true }), async (file) => {
    const journal = await openJournal(file, side.place, unlocked.header.keyMaterial);
    if (journal) return work(journal);
    throw new RefusedError(
      `${journalPath} has no record that this drive's key authenticates: it is damaged, or another drive's.`,
      "Give this drive's own journal file, or a new file name if no decryption of it was interrupted.",
    );
  });
}

/** Starts a journal from the header. `leftOver` is a file of that name that the drive no longer depends on. */
async function begin(run: Run, leftOver: SideJournal | undefined): Promise<SideJournal> {
  const { device, unlocked, cipher } = run;
  // Another drive may still depend on it.
  if (leftOver) await withJournal(run, leftOver, async () => {});
  const record = cutTo(recordOfHeader(unlocked.header), sectorCountOf(device));
  const keys = { cipher, keyMaterial: unlocked.header.keyMaterial };
  refuseOver((await examine({ device, record, keys }, run.options)).problems, run.direction);
  await refuseSuspendedSwap(steadyView(device, cipher, record).device);
  const mark = await readMark(device);
  const contents = { displaced: isFree(mark) ? Buffer.alloc(NOTE_BYTES) : mark, keyData: await keyDataOf(device) };
  const side = await createSideJournal(run.journalPath, contents, unlocked.header.keyMaterial, record);
  await writeMark(device, journalMark(side.tag));
  return side;
}

/** Hands the boundary back to the header, after which the journal is needed no more. */
async function end(run: Run, side: SideJournal, { record }: Journal, isPlaintext: boolean): Promise<void> {
  const { device, unlocked, journalPath } = run;
  if (record.zoneSectors > 0) return;
  const header = { ...unlocked.header, encryptedBytes: (record.zoneStart - record.scopeStart) * SECTOR_BYTES };
  const keyData = sealHeader(
    header,
    unlocked.cipher,
    unlocked.headerKey,
    unlocked.candidate.sector.subarray(0, SALT_BYTES),
  );
  await writeSectors(device, KEY_DATA_SECTOR, keyData);
  await device.flush();
  await writeMark(device, isPlaintext && isFree(side.displaced) ? decryptedMark(keyData) : side.displaced);
  await rm(journalPath);
}

function convertWith(run: Run, side: SideJournal): Promise<ConversionOutcome> {
  const { direction, options } = run;
  return withJournal(run, side, async (journal) => {
    const drive = { ...run, journal, key: run.unlocked.header };
    const { scene, left } = await requireAgreement(drive, direction, options);
    await mendEbrs(drive, scene);
    const keep = { ranges: left, strays: options.leaveStraySectors === true };
    let outcome: ConversionOutcome;
    try {
      outcome = await convert(drive, { ...options, direction, keep });
      if (direction === "decrypt" && !outcome.pausedBy) await confirmPlaintext(drive, options, outcome.skippedSectors);
    } catch (error) {
      // If this fails too, the mark and the journal stay, and the conversion's error is the one to report.
      await end(run, side, journal, false).catch(() => {});
      throw error;
    }
    await end(run, side, journal, journal.record.zoneStart === journal.record.scopeStart);
    return outcome;
  });
}

export async function convertForeign(
  device: BlockDevice,
  credentials: Credentials,
  options: DecryptOptions,
  direction: Run["direction"],
): Promise<ConversionResult> {
  const journalPath = options.journal;
  if (!journalPath) {
    throw new UsageError(
      "This drive seems to be TrueCrypt's or VeraCrypt's, and has no service area for a journal. " +
        "Name a new file on another disk with --journal.",
    );
  }
  if (await isInMemory(journalPath)) {
    options.onWarning?.(`${journalPath} would be in memory, so a power cut would lose the boundary. Prefer a disk.`);
  }
  const existing = await readSideJournal(journalPath);
  const keyData = await keyDataOf(device);
  const rescue = options.rescueIso === undefined ? undefined : await readForeignRescue(options.rescueIso);
  const tag = device.sizeBytes > KEY_DATA_SECTOR * SECTOR_BYTES ? journalTagIn(await readMark(device)) : 0;
  if (tag !== 0 && tag !== existing?.tag) throw interruptedDecryption();
  const inUse = tag === 0 ? undefined : existing;

  const unlocked = await unlockForeign([inUse?.keyData ?? keyData], credentials, options);
  const cipher = createXts(unlocked.cipher, unlocked.header.keyMaterial);
  try {
    const originalTrack = rescue && (await originalTrackFor(device, rescue));
    const run = { device, unlocked, cipher, journalPath, direction, options };
    const outcome = await convertWith(run, inUse ?? (await begin(run, existing)));
    const isDecrypted = direction === "decrypt" && !outcome.pausedBy;
    if (isDecrypted && originalTrack) await writeOriginalTrack(device, originalTrack);
    else if (isDecrypted) {
      options.onWarning?.(
        "The other program's loader and key data stay, so the drive still asks for its password. To remove them: " +
          "trackzero system repair original-loader DISK --rescue-iso THEIR_RESCUE_DISK",
      );
    }
    const state = outcome.pausedBy ? (`${direction}ing` as const) : isDecrypted ? "plain" : "encrypted";
    return conversionResult({ ...(await statusOf(device)), state }, outcome);
  } finally {
    cipher.wipe();
    wipeUnlocked(unlocked);
  }
}
