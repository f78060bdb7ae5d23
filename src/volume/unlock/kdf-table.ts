// The key derivations that each format allows, and what each costs by default or with a given PIM.
import type { PrfName } from "../../crypto/kdf/kdf.js";
import { UsageError } from "../../errors.js";
import type { Magic } from "../header/fields.js";

/** Everything but the password and the salt that decides a header key. */
export interface KdfChoice {
  readonly magic: Magic;
  readonly prf: PrfName;
  readonly system?: boolean | undefined;
  /** Zero, or none, is the format's default. */
  readonly pim?: number | undefined;
}

interface KdfRow {
  /** Default iterations as [volume, system drive]; 0 where the format does not use the KDF. */
  readonly TRUE: readonly [number, number];
  readonly VERA: readonly [number, number];
  /** A system drive's PIM counts 2048 iterations a step, and not 15000 + 1000 a step. */
  readonly bootPim?: boolean;
}

const ARGON2_DEFAULT_PIM = 12;

const KDFS: Readonly<Record<PrfName, KdfRow>> = {
  sha512: { TRUE: [1000, 0], VERA: [500_000, 500_000] },
  sha256: { TRUE: [0, 0], VERA: [500_000, 200_000], bootPim: true },
  blake2s: { TRUE: [0, 0], VERA: [500_000, 200_000], bootPim: true },
  whirlpool: { TRUE: [1000, 0], VERA: [500_000, 500_000] },
  streebog: { TRUE: [0, 0], VERA: [500_000, 200_000], bootPim: true },
  ripemd160: { TRUE: [2000, 1000], VERA: [655_331, 327_661], bootPim: true },
  sha1: { TRUE: [2000, 0], VERA: [0, 0] },
  argon2id: { TRUE: [0, 0], VERA: [argon2Cost(0).passes, 0] },
};

export const KDF_NAMES: readonly PrfName[] = Object.keys(KDFS) as PrfName[];

/** The largest PIMs that VeraCrypt takes: its iteration count is a signed 32-bit number, its boot PIM 16 bits. */
export const MAX_PIM: number = 2_147_468;
export const MAX_SYSTEM_PIM: number = 65_535;

export function checkPim(pim: number, system = false): void {
  const max = system ? MAX_SYSTEM_PIM : MAX_PIM;
  if (Number.isInteger(pim) && pim >= 0 && pim <= max) return;
  throw new UsageError(`A PIM is a whole number from 0 to ${max}, not ${pim}.`);
}

/** The KDFs that a format uses, for volumes or for system drives. */
export function kdfsFor(magic: Magic, system = false): PrfName[] {
  return KDF_NAMES.filter((name) => KDFS[name][magic][system ? 1 : 0] > 0);
}

export function argon2Cost(pim: number): { readonly memoryMib: number; readonly passes: number } {
  const steps = (pim || ARGON2_DEFAULT_PIM) - 1;
  return { memoryMib: Math.min(64 + 32 * steps, 1024), passes: steps <= 30 ? 3 + Math.floor(steps / 3) : steps - 17 };
}

/** PBKDF2's iteration count, or Argon2id's passes. A combination that the format lacks is a usage error. */
export function iterationsFor({ magic, prf, system = false, pim = 0 }: KdfChoice): number {
  checkPim(pim, system);
  const known = kdfsFor(magic, system);
  if (!known.includes(prf)) {
    const what = `${magic === "TRUE" ? "TrueCrypt" : "VeraCrypt"} ${system ? "system drives" : "volumes"}`;
    throw new UsageError(`${what} do not use ${prf}. Choose one of ${known.join(", ")}.`);
  }
  if (pim === 0) return KDFS[prf][magic][system ? 1 : 0];
  if (magic === "TRUE") throw new UsageError("The TrueCrypt formats have no PIM. Leave it out, or use VeraCrypt's.");
  if (prf === "argon2id") return argon2Cost(pim).passes;
  return system && KDFS[prf].bootPim ? 2048 * pim : 15_000 + 1000 * pim;
}

/** The smallest PIM that costs as much as the default. VeraCrypt demands it of a password under 20 bytes. */
export function fullStrengthPim({ prf, system }: KdfChoice): number {
  if (prf === "argon2id") return ARGON2_DEFAULT_PIM;
  return system && KDFS[prf].bootPim ? 98 : 485;
}
