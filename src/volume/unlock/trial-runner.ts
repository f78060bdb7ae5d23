// Runs the planned attempts to decrypt a header, on every core, until one succeeds.

import { availableParallelism } from "node:os";
import { pbkdf2Stream } from "../../crypto/kdf/kdf.js";
import { errorMessage } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { SALT_BYTES } from "../header/fields.js";
import type { HeaderCandidate, Trial } from "./trial-order.js";
import type { UnlockedHeader } from "./try-ciphers.js";

/** An unlock that ends sooner shows no progress. */
const QUIET_MS = 1000;
/** A first trial this short runs alone. Most volumes open with it, and work started beside it would delay the exit. */
const HEAD_START_SECONDS = 0.3;

export function wipeUnlocked({ header, headerKey }: UnlockedHeader): void {
  header.keyMaterial.fill(0);
  headerKey.fill(0);
}

interface KeySource {
  derive(trial: Trial<HeaderCandidate>): Promise<Buffer>;
  wipe(): void;
}

/** Trials with one salt and one KDF share what has been derived so far. */
function keySource(password: Uint8Array, pim: number, signal: AbortSignal): KeySource {
  const streams = new Map<string, ReturnType<typeof pbkdf2Stream>>();
  return {
    async derive({ candidate, magic, prf, iterations, keyBytes }) {
      const salt = Buffer.from(candidate.sector.subarray(0, SALT_BYTES));
      if (prf === "argon2id") {
        const { deriveHeaderKey } = await import("../header/seal.js");
        return deriveHeaderKey({ magic, prf, pim }, password, salt, keyBytes, signal);
      }
      const name = `${prf} ${iterations} ${salt.toString("hex")}`;
      const stream = streams.get(name) ?? pbkdf2Stream(prf, password, salt, iterations, signal);
      streams.set(name, stream);
      return stream.first(keyBytes);
    },
    wipe() {
      for (const stream of streams.values()) stream.wipe();
    },
  };
}

function progressMeter(trials: readonly Trial<HeaderCandidate>[], { onProgress }: Observer) {
  const milliseconds = (trial: Trial<HeaderCandidate>): number => Math.ceil(trial.costSeconds * 1000);
  const total = trials.reduce((sum, trial) => sum + milliseconds(trial), 0);
  let done = 0;
  const timer = setInterval(() => onProgress?.({ label: "Trying the password", done, total, unit: "steps" }), QUIET_MS);
  return {
    count(trial: Trial<HeaderCandidate>): void {
      done += milliseconds(trial);
    },
    stop: (): void => clearInterval(timer),
  };
}

/**
 * Works through the trials on every core until one opens. Where several candidates open with the same KDF, the
 * earliest in `candidates` wins, however the threads ran: a copy never stands in for a header that is sound.
 */
export async function runTrials<C extends HeaderCandidate>(
  trials: readonly Trial<C>[],
  candidates: readonly C[],
  secret: { readonly password: Uint8Array; readonly pim: number },
  observer: Observer,
): Promise<UnlockedHeader<C> | undefined> {
  const finished = new AbortController();
  const signal = observer.signal ? AbortSignal.any([observer.signal, finished.signal]) : finished.signal;
  const keys = keySource(secret.password, secret.pim, signal);
  const meter = progressMeter(trials, observer);
  const outcomes = new Map<Trial<C>, Promise<UnlockedHeader<C> | undefined>>();
  const opened: UnlockedHeader<C>[] = [];
  let winner: UnlockedHeader<C> | undefined;
  let argon2Failed = false;

  async function attempt(trial: Trial<C>): Promise<UnlockedHeader<C> | undefined> {
    const deriving = keys.derive(trial).catch((error: unknown) => {
      // A machine with too little memory for Argon2id can still open every other volume.
      if (signal.aborted || trial.prf !== "argon2id" || trials.every(({ prf }) => prf === "argon2id")) throw error;
      if (!argon2Failed) observer.onWarning?.(`Argon2id was not tried. ${errorMessage(error)}`);
      argon2Failed = true;
    });
    // The ciphers load while the first key is being derived.
    const [key, { tryCiphers }] = await Promise.all([deriving, import("./try-ciphers.js")]);
    if (signal.aborted) key?.fill(0);
    signal.throwIfAborted();
    const unlocked = key ? tryCiphers(trial, key) : undefined;
    if (unlocked) opened.push(unlocked);
    meter.count(trial);
    return unlocked;
  }

  function outcome(trial: Trial<C>): Promise<UnlockedHeader<C> | undefined> {
    const known = outcomes.get(trial) ?? attempt(trial);
    outcomes.set(trial, known);
    return known;
  }

  const queue = trials.values();
  const firstToOpen = new Promise<Trial<C> | undefined>((resolve, reject) => {
    async function lane(): Promise<void> {
      const [first] = trials;
      if (first && first.costSeconds < HEAD_START_SECONDS && (await outcome(first))) return resolve(first);
      for (const trial of queue) {
        if (await outcome(trial)) resolve(trial);
        if (opened.length > 0) return;
      }
    }
    // The extra lane keeps every core busy while one Argon2id run waits for another's memory.
    Promise.all(Array.from({ length: availableParallelism() + 1 }, lane)).then(() => resolve(undefined), reject);
  });

  try {
    const found = await firstToOpen;
    const alike = trials.filter(
      ({ magic, prf, keyBytes }) => magic === found?.magic && prf === found.prf && keyBytes === found.keyBytes,
    );
    for (const trial of alike.sort((a, b) => candidates.indexOf(a.candidate) - candidates.indexOf(b.candidate))) {
      winner ??= await outcome(trial);
    }
    return winner;
  } finally {
    finished.abort();
    meter.stop();
    keys.wipe();
    for (const unlocked of opened) if (unlocked !== winner) wipeUnlocked(unlocked);
  }
}
