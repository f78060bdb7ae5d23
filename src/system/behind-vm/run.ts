// `system run`: a system drive in QEMU, converted behind the guest's back.
import { type ConversionOutcome, checkLimits, type Fence } from "../../convert/engine.js";
import { recover } from "../../convert/recover.js";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { RefusedError, UsageError } from "../../errors.js";
import { using } from "../../host/using.js";
import { MIB } from "../../sizes.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { type ConversionResult, conversionResult, convertDrive, type RunOptions } from "../actions/conversion.js";
import { decryptClaimed } from "../actions/decrypt.js";
import { withClaimedDisk } from "../drive/claimed-disk.js";
import { findDescriptor, reopenDrive, type UnlockedDrive, unlockDrive } from "../drive/drive.js";
import { listenForPause } from "../drive/pause-socket.js";
import { withEscrowKeptCurrent } from "../escrow/follow.js";
import { readNote } from "../format/notes.js";
import { requireAgreement } from "../preflight/agreement.js";
import { refuseIfHibernated } from "../preflight/hibernation.js";
import { type SystemState, type SystemStatus, stateOf, statusOf } from "../preflight/status.js";
import { encryptedView, type GuestView, plaintextView } from "./guest-views.js";
import { checkMachine } from "./machine.js";
import { type Background, runSession, type SessionOptions } from "./session.js";

export interface RunSystemOptions extends RunOptions, SessionOptions {
  /** Shows the guest the drive as it was before it was encrypted, so that it needs neither prompt nor driver. */
  readonly unlockOnHost?: boolean | undefined;
  /** Decrypts the drive behind the guest. Without it, not even a decryption that is under way goes on. */
  readonly decrypt?: boolean | undefined;
}

type Direction = "encrypt" | "decrypt";

/** A request to the zone waits for one read, one write and four flushes. */
const ZONE_SECTORS = MIB / SECTOR_BYTES;

const IDLE_NOTES: Partial<Record<SystemState, string>> = {
  pretest: "The drive has not passed its pretest, so it is not encrypted meanwhile. See: trackzero system resume",
  decrypting: "The drive is partly decrypted. That goes on only with --decrypt.",
};

function directionFor(state: SystemState, { decrypt }: RunSystemOptions): Direction | undefined {
  if (decrypt) return "decrypt";
  return state === "encrypting" ? "encrypt" : undefined;
}

function conversionBehind(
  path: string,
  drive: UnlockedDrive,
  view: GuestView,
  direction: Direction,
  options: RunOptions,
): Background {
  let held = false;
  const fence: Fence = {
    async hold(zone) {
      // What the guest has written goes out now, and not while it waits for the zone.
      await view.disk.flush();
      await view.fence.hold(zone);
      held = true;
    },
    async release(boundary) {
      await view.fence.release(boundary);
      held = false;
    },
  };
  return {
    blocksGuest: () => held,
    run: (pause) =>
      using(listenForPause(path, pause), async ({ signal }) => {
        const outcome = await using(reopenDrive(view.disk, drive.descriptor, drive.key), (shared) =>
          convertDrive(shared, { ...options, signal, direction, fence, zoneSectors: ZONE_SECTORS }),
        );
        if (direction === "encrypt" && !outcome.pausedBy) view.onEncrypted();
        const how = outcome.pausedBy ? "is paused" : "has reached its end";
        if (!pause.aborted) options.onProgress?.({ label: `The conversion ${how}; the guest goes on`, isNotice: true });
        return outcome;
      }),
  };
}

/** A hibernated system may wake, and the boundary stays where it left it. */
async function isFreeToConvert(drive: UnlockedDrive, options: RunOptions): Promise<boolean> {
  try {
    await refuseIfHibernated(drive);
  } catch (error) {
    if (!(error instanceof RefusedError)) throw error;
    options.onWarning?.("The system is hibernated, so nothing is converted until it has been shut down.");
    return false;
  }
  return true;
}

async function runUnlocked(
  path: string,
  drive: UnlockedDrive,
  options: RunSystemOptions,
): Promise<ConversionOutcome | undefined> {
  if (options.unlockOnHost && (await readNote(drive.device, drive.descriptor, "hibernated"))) {
    throw new RefusedError(
      "The system was started through the pre-boot prompt and is hibernated. It can wake only the same way.",
      "Leave out --unlock-on-host.",
    );
  }
  const wanted = directionFor(stateOf(drive.journal.record), options);
  const direction = wanted && (await isFreeToConvert(drive, options)) ? wanted : undefined;
  if (!direction && !options.unlockOnHost) return runSession(drive.device, options);

  // The converter checks again and gives the warnings, but a refusal must come before the guest starts.
  const { skipBadSectors, trustPartitions } = options;
  const { left } = await (direction
    ? requireAgreement(drive, direction, { ...options, onWarning: undefined })
    : requireAgreement(drive, "mount", { skipBadSectors, trustPartitions, onWarning: options.onWarning }));
  await recover(drive, options.skipBadSectors, left);
  const view = await (options.unlockOnHost ? plaintextView : encryptedView)(drive);
  return runSession(view.device, options, direction && conversionBehind(path, drive, view, direction, options));
}

/**
 * Starts a disk in QEMU and returns when the guest is off. Aborting the signal pauses the conversion and shuts the guest
 * down. `credentials` is called only if the host needs the key: to convert, or to unlock on the host.
 */
export async function runSystem(
  path: string,
  credentials: Credentials | (() => Promise<Credentials>),
  options: RunSystemOptions = {},
): Promise<ConversionResult> {
  checkLimits(options);
  if (options.rescueIso !== undefined && (options.unlockOnHost || options.decrypt)) {
    throw new UsageError("--rescue-iso goes with neither --unlock-on-host nor --decrypt.");
  }
  await checkMachine(options);
  return withEscrowKeptCurrent(path, options, () => runChecked(path, credentials, options));
}

function resultOf(after: SystemStatus, options: RunSystemOptions, outcome?: ConversionOutcome): ConversionResult {
  const { pausedBy = "asked", skippedSectors = [] } = outcome ?? {};
  const finished = after.state === "plain" || (after.state === "encrypted" && !options.decrypt);
  return conversionResult(after, finished ? { skippedSectors } : { pausedBy, skippedSectors });
}

function runChecked(
  path: string,
  credentials: Credentials | (() => Promise<Credentials>),
  options: RunSystemOptions,
): Promise<ConversionResult> {
  return withClaimedDisk(path, async (disk) => {
    if (options.rescueIso !== undefined) {
      // The drive may be too damaged to have a status before it is repaired.
      await disk.write((device) => runSession(device, options));
      return resultOf(await disk.read(statusOf), options);
    }
    const descriptor = await disk.read(findDescriptor);
    const before = await disk.read(statusOf);
    if (before.foreign && (options.unlockOnHost || options.decrypt)) {
      throw new RefusedError(
        `${path} was encrypted by TrueCrypt or VeraCrypt, and its system needs their loader to start.`,
        "Run it with neither --unlock-on-host nor --decrypt.",
      );
    }
    for (const { message } of before.problems) options.onWarning?.(message);
    const note = !options.decrypt && IDLE_NOTES[before.state];
    if (note) options.onWarning?.(note);

    const needsKey = descriptor && (options.unlockOnHost || directionFor(before.state, options));
    const secret = needsKey && (typeof credentials === "function" ? await credentials() : credentials);
    const outcome = await disk.write((device) =>
      secret
        ? using(unlockDrive(device, descriptor, secret, options), (drive) => runUnlocked(path, drive, options))
        : runSession(device, options),
    );

    // The loader can go only now that the guest, which started through it, is off.
    if (secret && options.decrypt && outcome && !outcome.pausedBy && !options.signal?.aborted) {
      await decryptClaimed(disk, secret, options).catch((error: unknown) => {
        if (!(error instanceof RefusedError)) throw error;
        options.onWarning?.(`All is decrypted, but the loader stays for now. ${error.reason}`);
      });
    }
    return resultOf(await disk.read(statusOf), options, outcome);
  });
}
