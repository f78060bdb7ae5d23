// Short measurements of this machine, on the code that volumes use.
import { randomBytes } from "node:crypto";
import { MIB } from "../sizes.js";
import { type CipherName, xtsKeyBytes } from "./ciphers/ciphers.js";
import { FINGERPRINT_BYTES, fingerprintSectors } from "./fingerprint.js";
import type { HashName } from "./kdf/hash.js";
import { type Argon2Cost, argon2id, pbkdf2 } from "./kdf/kdf.js";
import { UNIT_BYTES } from "./modes/sector-cipher.js";
import { createXts } from "./modes/xts.js";

/** Bytes a second, in memory, on one thread. */
export interface CipherSpeed {
  readonly encrypt: number;
  readonly decrypt: number;
  /** Encrypting, and taking the fingerprints for the journal. */
  readonly convert: number;
}

const BUFFER_BYTES = MIB;
const MIN_RUNS = 3;
const MIN_TOTAL_MS = 50;
const MAX_SAMPLE_ITERATIONS = 700_000;
const MAX_SAMPLE_PASSES = 6;

async function secondsOf(run: () => unknown): Promise<number> {
  const startMs = performance.now();
  await run();
  return (performance.now() - startMs) / 1000;
}

/** The best of several runs, because other programs can only make a run slower. */
async function bestSeconds(run: () => void): Promise<number> {
  const startMs = performance.now();
  let best = Infinity;
  for (let runs = 0; runs < MIN_RUNS || performance.now() - startMs < MIN_TOTAL_MS; runs++) {
    best = Math.min(best, await secondsOf(run));
  }
  return best;
}

export async function measureCipher(name: CipherName): Promise<CipherSpeed> {
  const cipher = createXts(name, randomBytes(xtsKeyBytes(name)));
  const data = randomBytes(BUFFER_BYTES);
  const fingerprints = Buffer.alloc((BUFFER_BYTES / UNIT_BYTES) * FINGERPRINT_BYTES);
  const encrypt = await bestSeconds(() => cipher.encrypt(data, 0));
  const decrypt = await bestSeconds(() => cipher.decrypt(data, 0));
  const fingerprint = await bestSeconds(() => fingerprintSectors(data, fingerprints));
  cipher.wipe();
  return {
    encrypt: BUFFER_BYTES / encrypt,
    decrypt: BUFFER_BYTES / decrypt,
    convert: BUFFER_BYTES / (encrypt + fingerprint),
  };
}

/** The seconds that a 64-byte key takes on all cores. Counts above the defaults are scaled up from a shorter run. */
export async function measurePbkdf2(name: HashName, iterations: number): Promise<number> {
  const sample = Math.min(iterations, MAX_SAMPLE_ITERATIONS);
  return (await secondsOf(() => pbkdf2(name, randomBytes(20), randomBytes(64), sample, 64))) * (iterations / sample);
}

export async function measureArgon2id({ passes, memoryKib }: Argon2Cost): Promise<number> {
  const sample = { passes: Math.min(passes, MAX_SAMPLE_PASSES), memoryKib };
  return (await secondsOf(() => argon2id(randomBytes(20), randomBytes(64), sample, 192))) * (passes / sample.passes);
}
