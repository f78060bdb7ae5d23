import { CIPHERS, type CipherName, keyBytes, type ModeName } from "../crypto/ciphers.js";
import type { PrfName } from "../crypto/kdf.js";
import { UsageError } from "../errors.js";
import { HEADER_BYTES, type Magic } from "./header-fields.js";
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

const FULL_KEY_BYTES = 192;
const SINGLE_CIPHER_KEY_BYTES = 64;

/** The share of VeraCrypt volumes that use each KDF, the bytes in a PBKDF2 block, and the microseconds an iteration takes. */
const PROFILES: Readonly<Record<PrfName, readonly [share: number, blockBytes: number, microseconds: number]>> = {
  sha512: [1, 64, 0.5],
  sha256: [0.2, 32, 0.4],
  blake2s: [0.1, 32, 0.3],
  whirlpool: [0.1, 64, 1.1],
  streebog: [0.03, 64, 3.2],
  ripemd160: [0.03, 20, 0.45],
  sha1: [0.01, 20, 0.2],
  argon2id: [0.2, FULL_KEY_BYTES, 0],
};
const ARGON2_SECONDS_PER_MIB_PASS = 0.0006;
const CASCADE_SHARE = 0.25;
/** Setting up a trial's ciphers costs about this much, however cheap its KDF. */
const SETUP_SECONDS = 0.002;
/** A PIM in the hundreds is ordinary for PBKDF2, and means many minutes of Argon2id for every wrong password. */
const MAX_UNASKED_ARGON2_SECONDS = 30;
const MAX_FALLBACK_SECONDS = 1.3;

/** A header is indistinguishable from noise, and 512 bytes of noise hold 221 different values, give or take 5. */
export function looksRandom(sector: Uint8Array): boolean {
  return sector.length === HEADER_BYTES && new Set(sector).size >= 160;
}

function suitesFor(magic: Magic, system: boolean): Suite[] {
  const modes: ModeName[] = magic === "TRUE" && !system ? ["xts", "lrw", "cbc"] : ["xts"];
  const rows = CIPHERS.filter((row) => row.formats.includes(magic === "TRUE" ? "truecrypt" : "veracrypt"));
  return modes.flatMap((mode) =>
    rows.filter((row) => row.modes.includes(mode)).map(({ name }) => ({ cipher: name, mode })),
  );
}

function secondsFor(prf: PrfName, iterations: number, pim: number, fromBytes: number, toBytes: number): number {
  if (prf === "argon2id") return argon2Cost(pim).memoryMib * iterations * ARGON2_SECONDS_PER_MIB_PASS;
  const [, blockBytes, microseconds] = PROFILES[prf];
  const blocks = Math.ceil(toBytes / blockBytes) - Math.ceil(fromBytes / blockBytes);
  return (blocks * iterations * microseconds) / 1e6;
}

/** Single ciphers need a third of the key that the longest cascades do, so they get a trial of their own first. */
function stagesFor<C extends HeaderCandidate>(
  candidate: C,
  magic: Magic,
  prf: PrfName,
  pim: number,
  { system = false, likely }: TrialOptions,
): Trial<C>[] {
  const iterations = iterationsFor({ magic, prf, system, pim: magic === "VERA" ? pim : 0 });
  const firstBytes = likely?.cipher ? keyBytes(likely.cipher, "xts") : SINGLE_CIPHER_KEY_BYTES;
  const suites = suitesFor(magic, system);
  const stage = (fromBytes: number, toBytes: number, wanted: readonly Suite[]): Trial<C> => {
    const costSeconds = SETUP_SECONDS + secondsFor(prf, iterations, pim, fromBytes, toBytes);
    return { candidate, magic, prf, iterations, keyBytes: toBytes, suites: wanted, costSeconds };
  };
  if (prf === "argon2id" || firstBytes === FULL_KEY_BYTES) return [stage(0, FULL_KEY_BYTES, suites)];
  const early = suites.filter(({ cipher, mode }) => mode === "xts" && keyBytes(cipher, mode) <= firstBytes);
  const late = suites.filter((suite) => !early.includes(suite));
  return [stage(0, firstBytes, early), stage(firstBytes, FULL_KEY_BYTES, late)];
}

function formatsAndKdfs({ system = false, hash }: TrialOptions): [Magic, PrfName][] {
  const all = (["VERA", "TRUE"] as const).flatMap((magic) =>
    kdfsFor(magic, system).map((prf): [Magic, PrfName] => [magic, prf]),
  );
  const wanted = all.filter(([, prf]) => hash === undefined || prf === hash);
  if (wanted.length > 0) return wanted;
  const names = [...new Set(all.map(([, prf]) => prf))].join(", ");
  throw new UsageError(`No ${system ? "system drive" : "volume"} uses ${hash}. Choose one of ${names}.`);
}

/** Every way in which the candidates could open, ordered by the chance of success for each second spent. */
export function planTrials<C extends HeaderCandidate>(
  candidates: readonly C[],
  pim: number,
  options: TrialOptions,
): TrialPlan<C> {
  const kdfs = formatsAndKdfs(options);
  const usable = candidates.filter(({ sector }) => looksRandom(sector));
  const visiblyDamaged = candidates.some((one) => !one.fallback && !one.magic && !usable.includes(one));
  const likelyMagic = options.likely?.magic ?? "VERA";
  const likelyPrf = options.likely?.prf ?? options.hash ?? (options.system ? "sha256" : "sha512");

  const ranked: [Trial<C>, number][] = [];
  const skipped: Trial<C>[] = [];
  for (const candidate of usable) {
    const unneeded = candidate.fallback === true && !visiblyDamaged;
    for (const [magic, prf] of kdfs.filter(([format]) => (candidate.magic ?? format) === format)) {
      const stages = stagesFor(candidate, magic, prf, pim, options);
      const totalSeconds = stages.reduce((sum, stage) => sum + stage.costSeconds, 0);
      const favourite = magic === likelyMagic && prf === likelyPrf;
      const slowArgon2 = prf === "argon2id" && totalSeconds > MAX_UNASKED_ARGON2_SECONDS;
      if (!options.hash && !favourite && (slowArgon2 || (unneeded && totalSeconds > MAX_FALLBACK_SECONDS))) {
        skipped.push(...stages);
        continue;
      }
      const chance =
        (candidate.likelihood ?? 1) * (unneeded ? 0.01 : 1) * (favourite || magic === "TRUE" ? 1 : PROFILES[prf][0]);
      for (const [index, stage] of stages.entries()) {
        // The favourite goes first, even ahead of the cheap TrueCrypt trials.
        const opener = favourite && index === 0 && candidate === usable[0];
        ranked.push([stage, opener ? 0 : stage.costSeconds / (chance * CASCADE_SHARE ** index)]);
      }
    }
  }
  return { trials: ranked.sort((a, b) => a[1] - b[1]).map(([trial]) => trial), skipped };
}
