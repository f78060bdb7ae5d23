// Changes a volume's password, keyfiles, PIM or key derivation, by encrypting its header again.
import type { PrfName } from "../../crypto/kdf/kdf.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { RefusedError, UsageError, WrongPasswordError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { checkNewKdf } from "../create/choose-format.js";
import { describeVolume, type VolumeInfo } from "../info.js";
import { withHeader } from "../open.js";
import { type Credentials, checkNewCredentials, kdfPassword } from "../unlock/credentials.js";
import { type FindOptions, type FoundHeader, ownCandidates } from "../unlock/find-header.js";
import { iterationsFor } from "../unlock/kdf-table.js";
import { checkNewKeyfiles, checkNotKeyfile } from "../unlock/keyfiles.js";
import { unlockHeader, wipeUnlocked } from "../unlock/unlock.js";
import type { VolumeHeader } from "./header.js";
import { dataArea, isHidden } from "./layout.js";
import { checkWipePasses, rewriteHeader } from "./rewrite.js";

export interface ChangeOptions extends Omit<FindOptions, "headerFile"> {
  /** The KDF from now on. Unless given, it stays. */
  readonly newHash?: PrfName | undefined;
  /** How often the old header is overwritten, each time by a valid one. 1 unless given. */
  readonly wipePasses?: number | undefined;
  readonly updateTimestamps?: boolean | undefined;
}

/** What a header is to become. */
export interface Relock {
  readonly header: VolumeHeader;
  readonly credentials: Credentials;
  readonly prf: PrfName;
  readonly passes: number;
}

/** If one password opened both the outer and the hidden volume, one of them would be out of reach. */
async function checkOtherVolumeStaysReachable(
  host: BlockDevice,
  { header, credentials, prf }: Relock,
  { signal }: Observer,
): Promise<void> {
  const others = (await ownCandidates(host))
    .filter(({ source, hidden }) => source === "primary" && hidden !== isHidden(header))
    .map((candidate) => ({ ...candidate, magic: candidate.magic ?? header.magic }));
  // Trying all of VeraCrypt's KDFs would take many seconds, and --hash tells two of them apart.
  const options = { hash: header.magic === "VERA" ? prf : undefined, ...(signal ? { signal } : {}) };
  const other = await unlockHeader(others, credentials, options).catch((error: unknown) => {
    if (!(error instanceof WrongPasswordError)) throw error;
  });
  if (!other) return;
  wipeUnlocked(other);
  throw new RefusedError(
    `The new password opens the ${isHidden(header) ? "outer" : "hidden"} volume, and the two passwords must differ.`,
    "Choose another.",
  );
}

/** Locks an opened header anew, under other credentials or in another format. The master keys stay. */
export async function relock(
  host: BlockDevice,
  path: string,
  found: FoundHeader,
  change: Relock,
  observer: Observer,
): Promise<VolumeInfo> {
  const { header, credentials, prf, passes } = change;
  if (found.candidate.source === "file") {
    throw new UsageError("A header file cannot be changed. Restore it first: trackzero volume restore-header");
  }
  const area = dataArea(header, host.sizeBytes, path);
  const kdf = { magic: header.magic, prf, pim: credentials.pim };
  if (prf !== found.prf) checkNewKdf(header.magic, prf, observer);
  checkNewCredentials(credentials, kdf, observer);
  await checkNewKeyfiles(credentials.keyfiles);
  await checkNotKeyfile(path, credentials.keyfiles);
  await checkOtherVolumeStaysReachable(host, change, observer);
  const password = await kdfPassword(credentials);
  const sealing = { ...kdf, cipher: found.cipher, mode: found.mode, password };
  await rewriteHeader(host, path, { header, sealing, opened: found.candidate, passes }, observer).finally(() =>
    password.fill(0),
  );
  return describeVolume({ ...sealing, header, iterations: iterationsFor(kdf) }, area);
}

/**
 * Changes the password, keyfiles, PIM or KDF of the volume that `credentials` open. Afterwards exactly
 * `newCredentials` open it: no keyfile or PIM carries over.
 */
export async function changePassword(
  path: string,
  credentials: Credentials,
  newCredentials: Credentials,
  options: ChangeOptions = {},
): Promise<VolumeInfo> {
  const { wipePasses: passes = 1 } = options;
  checkWipePasses(passes);
  return withHeader(path, credentials, { ...options, writable: true }, (host, found) => {
    const change = { header: found.header, credentials: newCredentials, prf: options.newHash ?? found.prf, passes };
    return relock(host, path, found, change, options);
  });
}
