// Saves a volume's header, and its hidden volume's if asked, in a backup file.
import { randomBytes } from "node:crypto";
import { type BlockDevice, readBytes } from "../../disk/block-device.js";
import { openFileDevice } from "../../disk/file-device.js";
import { WrongPasswordError } from "../../errors.js";
import { using } from "../../host/using.js";
import { checkOutput } from "../needed-files.js";
import { occupantOf, unlikelyOutput } from "../occupant.js";
import { neededToOpen, withHeader } from "../open.js";
import { writeOutputFile } from "../output-file.js";
import type { Credentials } from "../unlock/credentials.js";
import { type FindOptions, type FoundHeader, findHeader, ownCandidates } from "../unlock/find-header.js";
import { sameSealing, unlockHeader, wipeUnlocked } from "../unlock/unlock.js";
import { HEADER_BYTES } from "./header.js";
import { HEADER_AREA_BYTES, HEADER_GROUP_BYTES, hasOldLayout, isHidden, OLD_HIDDEN_HEADER_FROM_END } from "./layout.js";
import { sealAfresh } from "./seal.js";

export interface BackupOptions extends FindOptions {
  /** Also back up the hidden volume's header, which these open. */
  readonly hidden?: Credentials | undefined;
  readonly overwrite?: boolean | undefined;
}

export interface BackupResult {
  readonly sizeBytes: number;
  /** The headers that were opened, and so are known to be in the file. */
  readonly headers: readonly ("standard" | "hidden")[];
}

type Opened = readonly [FoundHeader, Credentials];

async function resealed([found, credentials]: Opened, signal?: AbortSignal): Promise<Buffer> {
  const sealing = await sameSealing(found, credentials);
  return sealAfresh(found.header, sealing, signal).finally(() => sealing.password.fill(0));
}

/** 5.1a's file: both places copied as they are, whether or not there is a hidden volume. */
async function oldLayoutFile(host: BlockDevice, opened: readonly Opened[]): Promise<Buffer> {
  const places = [0, Math.max(0, host.sizeBytes - OLD_HIDDEN_HEADER_FROM_END)];
  const file = Buffer.concat(await Promise.all(places.map((offset) => readBytes(host, offset, HEADER_BYTES))));
  for (const [{ header, candidate }] of opened) file.set(candidate.sector, isHidden(header) ? HEADER_BYTES : 0);
  return file;
}

/** 7.1a's and VeraCrypt's file: fresh salts in noise, so that comparing it with the volume shows nothing. */
async function newLayoutFile(opened: readonly Opened[], signal?: AbortSignal): Promise<Buffer> {
  const file = randomBytes(HEADER_GROUP_BYTES);
  for (const one of opened) file.set(await resealed(one, signal), isHidden(one[0].header) ? HEADER_AREA_BYTES : 0);
  return file;
}

/**
 * Only a volume from before TrueCrypt 6.0 can be as small as the larger backup file, and that file never holds so old
 * a header. It takes a password to see which of the two a file is.
 */
async function refuseSmallVolume(path: string, credentials: Credentials): Promise<void> {
  const occupant = await occupantOf(path);
  if (!occupant?.mayBeVolume || occupant.sizeBytes !== HEADER_GROUP_BYTES) return;
  const candidates = (await using(openFileDevice(path), ownCandidates)).map((one) => ({
    ...one,
    magic: "TRUE" as const,
  }));
  const found = await unlockHeader(candidates, { ...credentials, pim: 0 }).catch((error: unknown) => {
    if (!(error instanceof WrongPasswordError)) throw error;
  });
  if (!found) return;
  wipeUnlocked(found);
  if (hasOldLayout(found.header)) throw unlikelyOutput(path, occupant, "header backup");
}

/** Writes a header backup file in the format of the program that the volume belongs to. */
export async function backupHeader(
  path: string,
  credentials: Credentials,
  backupPath: string,
  options: BackupOptions = {},
): Promise<BackupResult> {
  const needed = neededToOpen(path, credentials, { ...options, protectHidden: options.hidden });
  await checkOutput(backupPath, needed, "usage");
  return withHeader(path, credentials, { ...options, writable: false }, async (host, found) => {
    const opened: Opened[] = [[found, credentials]];
    try {
      if (options.hidden) {
        const hidden = await findHeader(host, path, options.hidden, { ...options, hash: undefined, hiddenOnly: true });
        opened.push([hidden, options.hidden]);
      }
      for (const [, known] of opened) await refuseSmallVolume(backupPath, known);
      const file = await (hasOldLayout(found.header)
        ? oldLayoutFile(host, opened)
        : newLayoutFile(opened, options.signal));
      await writeOutputFile(backupPath, options.overwrite === true, (handle) => handle.writeFile(file));
      const headers = new Set(opened.map(([{ header }]) => (isHidden(header) ? "hidden" : "standard")));
      return { sizeBytes: file.length, headers: [...headers] };
    } finally {
      for (const [one] of opened) wipeUnlocked(one);
    }
  });
}
