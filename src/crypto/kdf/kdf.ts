// Derives keys from passwords with PBKDF2 or Argon2id, moving long derivations to other threads.
import { setMaxListeners } from "node:events";
import { setImmediate as letOthersRun } from "node:timers/promises";
import { copyOfSecret, secretBytes } from "../secret-memory.js";
import type { Argon2Cost } from "./argon2.js";
import { DIGEST_BYTES, derivePbkdf2Block, type HashName, type Pbkdf2Block, pbkdf2Steps } from "./hash.js";
import { runKdfJob } from "./kdf-pool.js";

export type { Argon2Cost, HashName };
export type PrfName = HashName | "argon2id";

/** PBKDF2's output, derived as far as it is asked for. Each block is derived once, and blocks run side by side. */
export interface Pbkdf2Stream {
  /** The first `lengthBytes` bytes, as a copy that the caller wipes. */
  first(lengthBytes: number): Promise<Buffer>;
  /** Forgets the password and the output, and rejects what is pending. */
  wipe(): void;
}

/** TrueCrypt's counts take a few milliseconds, which is less than starting a thread. */
const MAX_INLINE_ITERATIONS = 2000;
/** Over all blocks. Up to here, a second core would save less time than starting its thread takes. */
const MAX_BRIEF_ITERATIONS = 500_000;
const STEPS_PER_TURN = 16;
const BRIEF_HASHES: readonly HashName[] = ["sha512", "sha256"];
const MAX_UINT32 = 2 ** 32 - 1;
const MAX_ARGON2_KIB = 2 * 1024 * 1024;

/** This thread derives one key at a time. Others go to the pool, and so to other cores. */
let derivingHere = false;

function checkRange(what: string, value: number, min: number, max: number): void {
  if (!Number.isInteger(value) || value < min || value > max) {
    throw new RangeError(`${what} must be a whole number from ${min} to ${max}, not ${value}.`);
  }
}

async function deriveBlock(job: Pbkdf2Block, signal: AbortSignal): Promise<Buffer> {
  if (job.iterations > MAX_INLINE_ITERATIONS) return runKdfJob(job, DIGEST_BYTES[job.hash], signal);
  const output = secretBytes(DIGEST_BYTES[job.hash]);
  derivePbkdf2Block(job, output, () => false);
  return output;
}

/** The first `count` blocks, on this thread, which stays responsive. That covers a default volume or system drive. */
function deriveFirstBlocks(job: Omit<Pbkdf2Block, "index">, count: number, signal: AbortSignal): Promise<Buffer>[] {
  const blocks = Array.from({ length: count }, () => secretBytes(DIGEST_BYTES[job.hash]));
  async function deriveAll(): Promise<void> {
    derivingHere = true;
    try {
      let steps = 0;
      for (const [i, block] of blocks.entries()) {
        for (const _ of pbkdf2Steps({ ...job, index: i + 1 }, block)) {
          if (steps++ % STEPS_PER_TURN === 0) await letOthersRun();
          signal.throwIfAborted();
        }
      }
    } catch (error) {
      for (const block of blocks) block.fill(0);
      throw error;
    } finally {
      derivingHere = false;
    }
  }
  const all = deriveAll();
  return blocks.map((block) => all.then(() => block));
}

export function pbkdf2Stream(
  prf: PrfName,
  password: Uint8Array,
  salt: Uint8Array,
  iterations: number,
  signal?: AbortSignal,
): Pbkdf2Stream {
  if (prf === "argon2id" || !Object.hasOwn(DIGEST_BYTES, prf)) throw new RangeError(`${prf} is not a hash for PBKDF2.`);
  checkRange("The number of iterations", iterations, 1, MAX_UINT32);
  const job = { hash: prf, password: copyOfSecret(password), salt: Uint8Array.from(salt), iterations };
  const blocks: Promise<Buffer>[] = [];
  const wiped = new AbortController();
  const ended = signal ? AbortSignal.any([signal, wiped.signal]) : wiped.signal;
  setMaxListeners(0, ended);
  return {
    async first(lengthBytes) {
      checkRange("The length of a key", lengthBytes, 0, 65536);
      ended.throwIfAborted();
      const count = Math.ceil(lengthBytes / DIGEST_BYTES[prf]);
      const brief = iterations > MAX_INLINE_ITERATIONS && iterations * count <= MAX_BRIEF_ITERATIONS;
      if (blocks.length === 0 && count > 0 && brief && !derivingHere && BRIEF_HASHES.includes(prf)) {
        blocks.push(...deriveFirstBlocks(job, count, ended));
      }
      while (blocks.length < count) blocks.push(deriveBlock({ ...job, index: blocks.length + 1 }, ended));
      const ready = await Promise.all(blocks.slice(0, count));
      ended.throwIfAborted();
      const key = secretBytes(lengthBytes);
      for (const [i, block] of ready.entries()) block.copy(key, i * block.length);
      return key;
    },
    wipe() {
      wiped.abort();
      job.password.fill(0);
      void Promise.allSettled(blocks.map(async (block) => (await block).fill(0)));
    },
  };
}

export async function pbkdf2(
  prf: PrfName,
  password: Uint8Array,
  salt: Uint8Array,
  iterations: number,
  lengthBytes: number,
  signal?: AbortSignal,
): Promise<Buffer> {
  const stream = pbkdf2Stream(prf, password, salt, iterations, signal);
  try {
    return await stream.first(lengthBytes);
  } finally {
    stream.wipe();
  }
}

/** Argon2id with one lane. A shorter output is not a prefix of a longer one. */
export async function argon2id(
  password: Uint8Array,
  salt: Uint8Array,
  { passes, memoryKib }: Argon2Cost,
  lengthBytes: number,
  signal?: AbortSignal,
): Promise<Buffer> {
  checkRange("The number of passes", passes, 1, MAX_UINT32);
  checkRange("The memory in KiB", memoryKib, 8, MAX_ARGON2_KIB);
  checkRange("The length of a key", lengthBytes, 4, 65536);
  return runKdfJob({ password, salt, passes, memoryKib }, lengthBytes, signal);
}
