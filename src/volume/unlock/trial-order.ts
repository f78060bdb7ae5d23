// Lists the ways in which a password could open a header, and puts them in the order to try.
//
// A header does not say which format, key derivation function (KDF) or cipher made it, so each has to be tried, and
// one KDF can take seconds. A right password opens soonest, on average, if the trials run in the order of their cost
// divided by their chance of success. Both figures are rough estimates.

import { CIPHERS, type CipherName, keyBytes, type ModeName } from "../../crypto/ciphers/ciphers.js";
import type { PrfName } from "../../crypto/kdf/kdf.js";
import { UsageError } from "../../errors.js";
import type { Magic } from "../header/fields.js";
import { mayBeCiphertext } from "./ciphertext-test.js";
import { argon2Cost, iterationsFor, kdfsFor } from "./kdf-table.js";

/** 512 bytes that may be a header. */
export interface HeaderCandidate {
  readonly sector: Uint8Array;
  /** The only format that keeps a header in this place. */
  readonly magic?: Magic | undefined;
  /** How likely it is to be the one, from 0 to 1 (the default). This only orders the trials. */
  readonly likelihood?: number | undefined;
  /** A copy that matters only when the others are damaged. While they look sound, slow KDFs are not tried on it. */
  readonly fallback?: boolean | undefined;
}

export interface TrialOptions {
  /** Use the iteration counts of system drives. */
  readonly system?: boolean | undefined;
  /** Try this KDF only. */
  readonly hash?: PrfName | undefined;
  /** Try this first, and then everything else. */
  readonly likely?: {
    readonly magic?: Magic | undefined;
    readonly prf?: PrfName | undefined;
    readonly cipher?: CipherName | undefined;
  };
}

export interface Suite {
  readonly cipher: CipherName;
  readonly mode: ModeName;
}

/** One header key, derived as far as `keyBytes`, and the ciphers to try with it. */
export interface Trial<C extends HeaderCandidate> {
  readonly candidate: C;
  readonly magic: Magic;
  readonly prf: PrfName;
  readonly iterations: number;
  readonly keyBytes: number;
  readonly suites: readonly Suite[];
  /** A rough estimate, for one core. */
  readonly costSeconds: number;
}

export interface TrialPlan<C extends HeaderCandidate> {
  /** Most promising first. */
  readonly trials: readonly Trial<C>[];
  /** Left out for their cost. Naming the KDF brings them back. */
  readonly skipped: readonly Trial<C>[];
}

/** A header format, and one of the KDFs that it uses. */
interface FormatKdf {
  readonly magic: Magic;
  readonly prf: PrfName;
}

interface RankedTrial<C extends HeaderCandidate> {
  readonly trial: Trial<C>;
  /** The trial's cost in seconds, divided by its chance. The lowest runs first. */
  readonly rank: number;
}

const FULL_KEY_BYTES = 192;
const SINGLE_CIPHER_KEY_BYTES = 64;

/** PBKDF2 derives a key one block at a time, and runs all its iterations for each block. */
const PBKDF2_COSTS: Readonly<
  Record<Exclude<PrfName, "argon2id">, { readonly blockBytes: number; readonly iterationMicroseconds: number }>
> = {
  sha512: { blockBytes: 64, iterationMicroseconds: 0.5 },
  sha256: { blockBytes: 32, iterationMicroseconds: 0.4 },
  blake2s: { blockBytes: 32, iterationMicroseconds: 0.3 },
  whirlpool: { blockBytes: 64, iterationMicroseconds: 1.1 },
  streebog: { blockBytes: 64, iterationMicroseconds: 3.2 },
  ripemd160: { blockBytes: 20, iterationMicroseconds: 0.45 },
  sha1: { blockBytes: 20, iterationMicroseconds: 0.2 },
};
const ARGON2_SECONDS_PER_MIB_PASS = 0.0006;
/** Setting up a trial's ciphers costs about this much, however cheap its KDF. */
const SETUP_SECONDS = 0.002;

/** How likely a VeraCrypt volume is to use each KDF, compared with the default. */
const KDF_CHANCES: Readonly<Record<PrfName, number>> = {
  sha512: 1,
  sha256: 0.2,
  blake2s: 0.1,
  whirlpool: 0.1,
  streebog: 0.03,
  ripemd160: 0.03,
  sha1: 0.01,
  argon2id: 0.2,
};
/** How likely a KDF's second trial, with the longer key, is to succeed, compared with its first. */
const SECOND_STAGE_CHANCE = 0.25;
/** How likely a fallback copy is to be needed although the main headers look sound. */
const SPARE_COPY_CHANCE = 0.01;

/** A PIM in the hundreds is ordinary for PBKDF2, and means many minutes of Argon2id for every wrong password. */
const MAX_UNASKED_ARGON2_SECONDS = 30;
/** The most that one KDF may cost on a fallback copy while the main headers look sound. */
const MAX_SPARE_COPY_SECONDS = 1.3;

/** Every way in which the candidates could open, ordered by the chance of success for each second spent. */
export function planTrials<C extends HeaderCandidate>(
  candidates: readonly C[],
  pim: number,
  options: TrialOptions,
): TrialPlan<C> {
  const kdfs = kdfsToTry(options);
  const favourite = favouriteKdf(options);
  const usable = candidates.filter(({ sector }) => mayBeCiphertext(sector));
  const mainHeadersLookSound = candidates.filter(isMainHeader).every((header) => usable.includes(header));

  const ranked: RankedTrial<C>[] = [];
  const skipped: Trial<C>[] = [];
  for (const candidate of usable) {
    const isSpareCopy = candidate.fallback === true && mainHeadersLookSound;
    for (const kdf of kdfs) {
      if (candidate.magic && candidate.magic !== kdf.magic) continue;
      const stages = stagesFor(candidate, kdf, pim, options);
      const isFavourite = kdf.magic === favourite.magic && kdf.prf === favourite.prf;
      const mustTry = isFavourite || options.hash !== undefined;
      if (!mustTry && isTooSlow(kdf, stages, isSpareCopy)) {
        skipped.push(...stages);
        continue;
      }
      const chance = candidateChance(candidate, isSpareCopy) * kdfChance(kdf, isFavourite);
      // The favourite on the first candidate leads, even ahead of the cheap TrueCrypt trials.
      const leads = isFavourite && candidate === usable[0];
      ranked.push(...rankStages(stages, chance, leads));
    }
  }
  // The sort is stable, so trials of equal rank stay in the order of the candidates.
  ranked.sort((a, b) => a.rank - b.rank);
  return { trials: ranked.map(({ trial }) => trial), skipped };
}

/** Each format with each of its KDFs, or with only the KDF that the user named. */
function kdfsToTry({ system = false, hash }: TrialOptions): FormatKdf[] {
  const all = (["VERA", "TRUE"] as const).flatMap((magic) => kdfsFor(magic, system).map((prf) => ({ magic, prf })));
  const wanted = all.filter(({ prf }) => hash === undefined || prf === hash);
  if (wanted.length > 0) return wanted;
  const names = [...new Set(all.map(({ prf }) => prf))].join(", ");
  throw new UsageError(`No ${system ? "system drive" : "volume"} uses ${hash}. Choose one of ${names}.`);
}

/** The best guess: what the caller expects, or else what the user named, or else the default. */
function favouriteKdf({ likely, hash, system }: TrialOptions): FormatKdf {
  const defaultPrf = system ? "sha256" : "sha512";
  return { magic: likely?.magic ?? "VERA", prf: likely?.prf ?? hash ?? defaultPrf };
}

/** A place that only one format uses does not count: in a sound volume of another format it may hold anything. */
function isMainHeader({ fallback, magic }: HeaderCandidate): boolean {
  return !fallback && !magic;
}

/** Whether a KDF that nobody asked for would delay the answer to a wrong password by more than it is worth. */
function isTooSlow({ prf }: FormatKdf, stages: readonly Trial<HeaderCandidate>[], isSpareCopy: boolean): boolean {
  const totalSeconds = stages.reduce((sum, stage) => sum + stage.costSeconds, 0);
  if (prf === "argon2id" && totalSeconds > MAX_UNASKED_ARGON2_SECONDS) return true;
  return isSpareCopy && totalSeconds > MAX_SPARE_COPY_SECONDS;
}

function candidateChance({ likelihood }: HeaderCandidate, isSpareCopy: boolean): number {
  return (likelihood ?? 1) * (isSpareCopy ? SPARE_COPY_CHANCE : 1);
}

/** TrueCrypt's KDFs are so cheap that it is not worth guessing which of them is rare. */
function kdfChance({ magic, prf }: FormatKdf, isFavourite: boolean): number {
  return isFavourite || magic === "TRUE" ? 1 : KDF_CHANCES[prf];
}

/** If the stages lead, the first of them gets rank 0, which is below every other trial's. */
function rankStages<C extends HeaderCandidate>(
  stages: readonly Trial<C>[],
  chance: number,
  leads: boolean,
): RankedTrial<C>[] {
  return stages.map((trial, index) => {
    if (index > 0) return { trial, rank: trial.costSeconds / (chance * SECOND_STAGE_CHANCE) };
    return { trial, rank: leads ? 0 : trial.costSeconds / chance };
  });
}

/**
 * The one or two trials of a KDF on a candidate. A single cipher needs a third of the key that the longest cascade
 * does, and PBKDF2 can derive the start of a key for a part of the cost. So the first stage derives only enough for
 * a single cipher, or for the likely one, and the second derives the rest.
 */
function stagesFor<C extends HeaderCandidate>(
  candidate: C,
  { magic, prf }: FormatKdf,
  pim: number,
  { system = false, likely }: TrialOptions,
): Trial<C>[] {
  const iterations = iterationsFor({ magic, prf, system, pim: magic === "VERA" ? pim : 0 });
  const shortKeyBytes = likely?.cipher ? keyBytes(likely.cipher, "xts") : SINGLE_CIPHER_KEY_BYTES;
  const allSuites = suitesFor(magic, system);

  function stage(fromBytes: number, toBytes: number, suites: readonly Suite[]): Trial<C> {
    const costSeconds = SETUP_SECONDS + derivationSeconds(prf, iterations, pim, fromBytes, toBytes);
    return { candidate, magic, prf, iterations, keyBytes: toBytes, suites, costSeconds };
  }

  // Argon2id cannot derive a key in parts.
  if (prf === "argon2id" || shortKeyBytes === FULL_KEY_BYTES) return [stage(0, FULL_KEY_BYTES, allSuites)];
  const firstSuites = allSuites.filter(({ cipher, mode }) => mode === "xts" && keyBytes(cipher, mode) <= shortKeyBytes);
  const otherSuites = allSuites.filter((suite) => !firstSuites.includes(suite));
  return [stage(0, shortKeyBytes, firstSuites), stage(shortKeyBytes, FULL_KEY_BYTES, otherSuites)];
}

/** Every cipher of a format, in every mode that it has. Only TrueCrypt's volumes can have a mode older than XTS. */
function suitesFor(magic: Magic, system: boolean): Suite[] {
  const modes: ModeName[] = magic === "TRUE" && !system ? ["xts", "lrw", "cbc"] : ["xts"];
  const rows = CIPHERS.filter((row) => row.formats.includes(magic === "TRUE" ? "truecrypt" : "veracrypt"));
  return modes.flatMap((mode) =>
    rows.filter((row) => row.modes.includes(mode)).map(({ name }) => ({ cipher: name, mode })),
  );
}

/** The time to derive a key as far as `toBytes`, when an earlier stage has derived it as far as `fromBytes`. */
function derivationSeconds(prf: PrfName, iterations: number, pim: number, fromBytes: number, toBytes: number): number {
  if (prf === "argon2id") return argon2Cost(pim).memoryMib * iterations * ARGON2_SECONDS_PER_MIB_PASS;
  const { blockBytes, iterationMicroseconds } = PBKDF2_COSTS[prf];
  const blocks = Math.ceil(toBytes / blockBytes) - Math.ceil(fromBytes / blockBytes);
  return (blocks * iterations * iterationMicroseconds) / 1e6;
}
