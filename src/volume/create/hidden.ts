// Makes a hidden volume at the end of an outer one, finds the room for it, and tests a password against it.
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { RefusedError, TrackzeroError, UsageError, WrongPasswordError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { formatSize, KIB, MIB, roundDown } from "../../sizes.js";
import { openContainer } from "../container.js";
import { dataDevice } from "../data-device.js";
import { usedEnd } from "../filesystems/used-end.js";
import { type ByteRange, HEADER_GROUP_BYTES, OLD_HIDDEN_HEADER_FROM_END } from "../header/layout.js";
import type { VolumeFormat, VolumeInfo } from "../info.js";
import { surveyVolume, withHeader } from "../open.js";
import { mayBeCiphertext } from "../unlock/ciphertext-test.js";
import { type Credentials, checkNewCredentials, kdfPassword } from "../unlock/credentials.js";
import { type FindOptions, type FoundHeader, ownCandidates } from "../unlock/find-header.js";
import { checkNewKeyfiles, checkNotKeyfile } from "../unlock/keyfiles.js";
import { unlockHeader, wipeUnlocked } from "../unlock/unlock.js";
import { chooseRecipe, FORMATS, type RecipeOptions } from "./choose-format.js";
import { type ContentOptions, filesystemMaker } from "./create.js";
import { populate } from "./write-new-volume.js";

export interface HiddenOptions extends RecipeOptions, ContentOptions, Observer {
  /** The size of the hidden data area; the largest safe one unless given. */
  readonly sizeBytes?: number | undefined;
  readonly updateTimestamps?: boolean | undefined;
}

export interface HiddenLimit {
  /** The outer volume's format, which a hidden one shares. */
  readonly format: VolumeFormat;
  readonly sizeBytes: number;
}

/** The outer volume, and how much of its end is free. */
interface Room {
  readonly outer: VolumeInfo;
  /** A hidden volume starts at or after this offset in the host. */
  readonly freeFromBytes: number;
  /** The outer volume has no file system, and so no allocation map. */
  readonly blank: boolean;
}

const SMALL_HIDDEN_BYTES = 2 * MIB;
const NOISE_SAMPLES = 16;

/** Some file systems write their very last sectors even when empty, so the formats leave those to the outer volume. */
function hiddenEnd({ format, dataOffset, dataSize }: VolumeInfo, sizeBytes: number): number {
  const reserveBytes = sizeBytes < SMALL_HIDDEN_BYTES ? 4 * KIB : 128 * KIB;
  return dataOffset + dataSize - (FORMATS[format].oldLayout ? OLD_HIDDEN_HEADER_FROM_END : reserveBytes);
}

function largestSize({ outer, freeFromBytes }: Room): number {
  const large = hiddenEnd(outer, SMALL_HIDDEN_BYTES) - freeFromBytes;
  const small = Math.min(hiddenEnd(outer, 0) - freeFromBytes, SMALL_HIDDEN_BYTES - outer.sectorSize);
  return roundDown(Math.max(0, large >= SMALL_HIDDEN_BYTES ? large : small), outer.sectorSize);
}

async function surveyRoom(host: BlockDevice, path: string, found: FoundHeader, observer: Observer): Promise<Room> {
  const outer = surveyVolume(host, path, found, observer);
  if (outer.hidden) throw new UsageError(`The outer password opens the hidden volume that ${path} already holds.`);
  const hostBytes = outer.dataOffset + outer.dataSize + (FORMATS[outer.format].oldLayout ? 0 : HEADER_GROUP_BYTES);
  if (hostBytes !== host.sizeBytes) {
    throw new RefusedError(
      `${path} has ${host.sizeBytes} bytes, and its volume was made for ${hostBytes}.`,
      "Copy it into a new volume first: trackzero volume migrate --output",
    );
  }
  const area = { startBytes: outer.dataOffset, sizeBytes: outer.dataSize };
  const plaintext = dataDevice(host, area, { ...found, keyMaterial: found.header.keyMaterial });
  const usedBytes = await using(plaintext, usedEnd).catch((error: unknown) => {
    if (!(error instanceof TrackzeroError)) throw error;
    throw new RefusedError(
      `The free space in the outer volume of ${path} cannot be found. ${error.message}`,
      "Use an outer volume with a sound FAT, exFAT or NTFS file system.",
    );
  });
  return { outer, freeFromBytes: outer.dataOffset + (usedBytes ?? 0), blank: usedBytes === undefined };
}

function placeHidden(room: Room, path: string, wantedBytes: number | undefined): ByteRange {
  const { minHiddenBytes } = FORMATS[room.outer.format];
  if (wantedBytes !== undefined && !(wantedBytes >= minHiddenBytes)) {
    throw new UsageError(`A hidden volume takes at least ${formatSize(minHiddenBytes)}. Choose a larger --size.`);
  }
  if (wantedBytes === undefined && room.blank) {
    throw new UsageError(`The outer volume of ${path} has no file system to say what is free. Give --size.`);
  }
  const largestBytes = largestSize(room);
  const sizeBytes = roundDown(wantedBytes ?? largestBytes, room.outer.sectorSize);
  if (largestBytes < minHiddenBytes || sizeBytes > largestBytes) {
    throw new RefusedError(
      `The outer volume of ${path} has room for a hidden volume of at most ${largestBytes} bytes ` +
        `(${formatSize(largestBytes)}), after its last cluster in use.`,
      "Choose a smaller --size, leave it out for the largest, or use a larger outer volume.",
    );
  }
  return { startBytes: hiddenEnd(room.outer, sizeBytes) - sizeBytes, sizeBytes };
}

async function checkPasswordsDiffer(hidden: Credentials, outer: Credentials): Promise<void> {
  const passwords = [await kdfPassword(hidden), await kdfPassword(outer)] as const;
  const same = passwords[0].equals(passwords[1]);
  for (const password of passwords) password.fill(0);
  if (!same) return;
  throw new RefusedError(
    "The hidden volume's password is the same as the outer one's, and only the password decides which of them opens.",
    "Choose a different password.",
  );
}

async function isNoise(host: BlockDevice, { startBytes, sizeBytes }: ByteRange): Promise<boolean> {
  for (let sample = 0; sample < NOISE_SAMPLES; sample++) {
    const offsetBytes = startBytes + roundDown(Math.floor(sizeBytes / NOISE_SAMPLES) * sample, SECTOR_BYTES);
    if (!mayBeCiphertext(await readBytes(host, offsetBytes, SECTOR_BYTES))) return false;
  }
  return true;
}

/** Whether the credentials open a hidden volume's header. Give `hash`: a failure with every KDF takes long. */
export function opensHiddenVolume(path: string, credentials: Credentials, options: FindOptions): Promise<boolean> {
  return using(openContainer(path), async (host) => {
    const candidates = (await ownCandidates(host)).filter(({ hidden, source }) => hidden && source === "primary");
    const found = await unlockHeader(candidates, credentials, options).catch((error: unknown) => {
      if (!(error instanceof WrongPasswordError)) throw error;
    });
    if (found) wipeUnlocked(found);
    return found !== undefined;
  });
}

/** The largest hidden volume that leaves every cluster in use in the outer one alone. It writes nothing. */
export function largestHiddenSize(path: string, outer: Credentials, observer: Observer = {}): Promise<HiddenLimit> {
  return withHeader(path, outer, { ...observer, whose: "outer" }, async (host, found) => {
    const room = await surveyRoom(host, path, found, observer);
    return { format: room.outer.format, sizeBytes: largestSize(room) };
  });
}

/**
 * Makes a hidden volume at the end of an existing volume, in its format. The outer file system is only read. A hidden
 * volume that is there already cannot be detected, and is lost.
 */
export async function createHiddenVolume(
  path: string,
  credentials: Credentials,
  outerCredentials: Credentials,
  options: HiddenOptions = {},
): Promise<VolumeInfo> {
  await checkNewKeyfiles(credentials.keyfiles);
  await checkPasswordsDiffer(credentials, outerCredentials);
  await checkNotKeyfile(path, credentials.keyfiles);
  // `hash` is the hidden volume's KDF, and says nothing about the outer one's.
  const finding = { ...options, hash: undefined, writable: true, whose: "outer" } as const;
  return withHeader(path, outerCredentials, finding, async (host, found) => {
    const room = await surveyRoom(host, path, found, options);
    const { format, sectorSize } = room.outer;
    if ((options.format ?? format) !== format) {
      throw new UsageError(`A hidden volume has its outer volume's format, which is ${format}. Leave out --format.`);
    }
    const recipe = chooseRecipe({ ...options, format }, options);
    checkNewCredentials(credentials, recipe, options);
    const area = placeHidden(room, path, options.sizeBytes);
    if (room.blank)
      options.onWarning?.("The outer volume has no file system. Making one later may damage the hidden one.");
    if (!(await isNoise(host, area))) {
      options.onWarning?.(
        "The outer volume's free space is not random (--quick or --dynamic), so the hidden one will show.",
      );
    }
    return using(filesystemMaker(options)(area.sizeBytes, sectorSize), (contents) =>
      populate(host, { recipe, credentials, area, sectorBytes: sectorSize, hidden: true, contents }, options),
    );
  });
}
