// Reads each place where a volume may have a header, and finds the one that the password opens.
import { type BlockDevice, readBytes } from "../../disk/block-device.js";
import { openFileDevice } from "../../disk/file-device.js";
import { errorMessage, TrackzeroError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { HEADER_BYTES } from "../header/fields.js";
import {
  backupHeaderOffset,
  HEADER_AREA_BYTES,
  HEADER_GROUP_BYTES,
  isHidden,
  OLD_BACKUP_FILE_BYTES,
  OLD_HIDDEN_HEADER_FROM_END,
} from "../header/layout.js";
import { findSpareHeaders } from "../header/spare.js";
import { mayBeCiphertext } from "./ciphertext-test.js";
import type { Credentials } from "./credentials.js";
import { signatureHint } from "./not-a-volume.js";
import type { HeaderCandidate } from "./trial-order.js";
import { type UnlockedHeader, type UnlockOptions, unlockHeader } from "./unlock.js";

/** Where a header was read: its usual place, the embedded backup, a header file, or an interrupted change's spare. */
export type HeaderSource = "primary" | "backup" | "file" | "spare";

export interface VolumeCandidate extends HeaderCandidate {
  readonly source: HeaderSource;
  readonly hidden: boolean;
  /** In the volume, or in the file that `path` names. */
  readonly offsetBytes: number;
  readonly path?: string;
  /** Why the sector could not be read. */
  readonly readError?: string;
}

export type FoundHeader = UnlockedHeader<VolumeCandidate>;

export interface FindOptions extends Pick<UnlockOptions, "hash" | "likely" | "whose">, Observer {
  /** Use the backup header at the end of the volume. */
  readonly backupHeader?: boolean | undefined;
  /** Use a header backup file, or a bare 512-byte header, in place of the volume's own. */
  readonly headerFile?: string | undefined;
}

type Place = Omit<VolumeCandidate, "sector">;

const HIDDEN_LIKELIHOOD = 0.3;

function primaryPlaces(hostBytes: number, source: HeaderSource): Place[] {
  const hidden = { source, hidden: true, likelihood: HIDDEN_LIKELIHOOD };
  const standard = { source, hidden: false, offsetBytes: 0 };
  if (hostBytes === OLD_BACKUP_FILE_BYTES) return [standard, { ...hidden, offsetBytes: HEADER_BYTES }];
  return [
    standard,
    { ...hidden, offsetBytes: HEADER_AREA_BYTES },
    { ...hidden, offsetBytes: hostBytes - OLD_HIDDEN_HEADER_FROM_END, magic: "TRUE" },
  ];
}

function backupPlaces(hostBytes: number, fallback: boolean): Place[] {
  if (hostBytes <= 2 * HEADER_GROUP_BYTES) return [];
  return [false, true].map((hidden) => ({
    source: "backup",
    hidden,
    fallback,
    likelihood: hidden ? HIDDEN_LIKELIHOOD : 1,
    offsetBytes: backupHeaderOffset(hidden, hostBytes),
  }));
}

/** An unreadable sector is a damaged header like any other: its copy may still open. */
function readPlaces(device: BlockDevice, places: readonly Place[]): Promise<VolumeCandidate[]> {
  const inside = places.filter(({ offsetBytes }) => offsetBytes >= 0 && offsetBytes + HEADER_BYTES <= device.sizeBytes);
  return Promise.all(
    inside.map((place) =>
      readBytes(device, place.offsetBytes, HEADER_BYTES).then(
        (sector) => ({ ...place, sector }),
        (error: unknown) => ({ ...place, sector: Buffer.alloc(HEADER_BYTES), readError: errorMessage(error) }),
      ),
    ),
  );
}

/** The headers that a volume may hold, the backups last. */
export function ownCandidates(host: BlockDevice): Promise<VolumeCandidate[]> {
  return readPlaces(host, [...primaryPlaces(host.sizeBytes, "primary"), ...backupPlaces(host.sizeBytes, true)]);
}

async function candidatesFor(host: BlockDevice, path: string, options: FindOptions): Promise<VolumeCandidate[]> {
  if (options.headerFile !== undefined) {
    return using(openFileDevice(options.headerFile), (file) => readPlaces(file, primaryPlaces(file.sizeBytes, "file")));
  }
  if (options.backupHeader) return readPlaces(host, backupPlaces(host.sizeBytes, false));
  const [own, spares] = await Promise.all([ownCandidates(host), findSpareHeaders(path)]);
  const asSpare = { source: "spare", hidden: false, offsetBytes: 0, likelihood: HIDDEN_LIKELIHOOD } as const;
  // What plainly is something else, such as LUKS with its random key slots, gets only the fast trials.
  const foreign = (await signatureHint(host)) !== undefined;
  return [
    ...own.map((one) => (foreign ? { ...one, fallback: true } : one)),
    ...spares.map((spare) => ({ ...asSpare, ...spare })),
  ];
}

async function failureText(
  host: BlockDevice,
  path: string,
  candidates: readonly VolumeCandidate[],
  { headerFile, backupHeader }: FindOptions,
): Promise<string> {
  const plausible = candidates.some(({ sector }) => mayBeCiphertext(sector));
  const opening = plausible ? "Wrong password, or " : "";
  if (headerFile !== undefined) return `${opening}${headerFile} is not a TrueCrypt or VeraCrypt header.`;
  if (backupHeader) return `${opening}${path} has no backup header. Volumes from before TrueCrypt 6.0 have none.`;
  const startsRandom = candidates[0] !== undefined && mayBeCiphertext(candidates[0].sector);
  const usual = startsRandom
    ? "If it is a system drive, give --system."
    : "It does not start with an encrypted header. If it did once, give a header backup with --header.";
  const hint = host.sizeBytes < HEADER_BYTES ? `It has only ${host.sizeBytes} bytes.` : usual;
  const signature = await signatureHint(host);
  return `${opening}${path} is not a TrueCrypt or VeraCrypt volume.\n${signature ?? hint}`;
}

function warnOfCopy({ candidate }: FoundHeader, path: string, options: FindOptions): void {
  const spare = candidate.source === "spare";
  if (!spare && (candidate.source !== "backup" || options.backupHeader)) return;
  options.onWarning?.(
    `Only the ${spare ? `spare header in ${candidate.path}` : "backup header"} opens ${path}: its own header is ` +
      "damaged, or a password change was interrupted.\n" +
      `Restore it with: trackzero volume restore-header ${path} ${spare ? `--from ${candidate.path}` : "--backup-header"}`,
  );
}

/** Finds the header that the credentials open. With `hiddenOnly`, the standard one is not tried. */
export async function findHeader(
  host: BlockDevice,
  path: string,
  credentials: Credentials,
  options: FindOptions & { readonly hiddenOnly?: boolean },
): Promise<FoundHeader> {
  const all = await candidatesFor(host, path, options);
  const candidates = all.filter(({ hidden, source }) => !options.hiddenOnly || hidden || source === "spare");
  const unreadable = candidates.find(({ readError }) => readError !== undefined);
  if (unreadable) {
    const message = `The header at offset ${unreadable.offsetBytes} of ${path} cannot be read: ${unreadable.readError}`;
    if (candidates.every(({ readError }) => readError !== undefined)) throw new TrackzeroError(message);
    options.onWarning?.(message);
  }
  const failure = options.hiddenOnly
    ? `Wrong password for the hidden volume, or ${path} holds none.`
    : await failureText(host, path, candidates, options);
  const found = await unlockHeader(candidates, credentials, {
    ...options,
    failure,
    whose: options.hiddenOnly ? "hidden" : options.whose,
  });
  if (options.hiddenOnly && !isHidden(found.header)) {
    throw new TrackzeroError(`The password for the hidden volume opens the outer volume of ${path}.`);
  }
  warnOfCopy(found, path, options);
  return found;
}
