// Argon2id with one lane, no secret and no associated data (RFC 9106, section 3).
import { freemem } from "node:os";
import { blake2b } from "@noble/hashes/blake2.js";
import { acquireKernel, type Constant, type KernelExports } from "../kernel.js";

interface Argon2Exports extends KernelExports {
  readonly lane: Constant;
  allocate(blocks: number): number;
  fill(pass: number, passes: number, first: number, end: number): void;
}

export interface Argon2Cost {
  readonly passes: number;
  readonly memoryKib: number;
}

export interface Argon2Job extends Argon2Cost {
  readonly password: Uint8Array;
  readonly salt: Uint8Array;
}

const LANES = 1;
const VERSION = 0x13;
const TYPE_ARGON2ID = 2;
const BLOCK_BYTES = 1024;
const BLOCKS_PER_CALL = 1024;

/** BLAKE2b of byte strings and little-endian 32-bit numbers, written to `output`. */
function hashInto(output: Uint8Array, parts: readonly (Uint8Array | number)[]): void {
  const state = blake2b.create({ dkLen: output.length });
  for (const part of parts) {
    state.update(typeof part === "number" ? Uint8Array.of(part, part >> 8, part >> 16, part >> 24) : part);
  }
  const digest = state.digest();
  output.set(digest);
  digest.fill(0);
}

/** The function H' (section 3.3): each link of a chain of hashes gives 32 bytes, and the last one all it has. */
function longHashInto(output: Uint8Array, parts: readonly (Uint8Array | number)[]): void {
  hashInto(output.subarray(0, 64), [output.length, ...parts]);
  for (let at = 32; at + 32 < output.length; at += 32) {
    hashInto(output.subarray(at, at + 64), [output.subarray(at - 32, at + 32)]);
  }
}

/** Linux grants memory that it does not have, and kills the process that uses it. A container has its own limit. */
function spareMemoryBytes(): number {
  return Math.min(freemem(), (process.constrainedMemory() || Infinity) - process.memoryUsage.rss());
}

/** Fills `output` with the tag, unless `stopped` turns true first. */
export function deriveArgon2id(job: Argon2Job, output: Uint8Array, stopped: () => boolean): void {
  const { password, salt, passes, memoryKib } = job;
  const blocks = memoryKib - (memoryKib % 4);
  const { exports, view, release } = acquireKernel<Argon2Exports>("argon2");
  try {
    if (blocks * BLOCK_BYTES > spareMemoryBytes() || !exports.allocate(blocks)) {
      throw new Error(`Argon2id needs ${Math.ceil(memoryKib / 1024)} MiB of free memory, and there is less`);
    }
    const block = (index: number): Uint8Array => view({ value: exports.lane.value + index * BLOCK_BYTES }, BLOCK_BYTES);
    const seed = block(2).subarray(0, 64);
    const parameters = [LANES, output.length, memoryKib, passes, VERSION, TYPE_ARGON2ID];
    hashInto(seed, [...parameters, password.length, password, salt.length, salt, 0, 0]);
    for (const index of [0, 1]) longHashInto(block(index), [seed, index, 0]);
    for (let pass = 0; pass < passes; pass++) {
      for (let first = pass === 0 ? 2 : 0; first < blocks; first += BLOCKS_PER_CALL) {
        if (stopped()) return;
        exports.fill(pass, passes, first, Math.min(blocks, first + BLOCKS_PER_CALL));
      }
    }
    longHashInto(output, [block(blocks - 1)]);
  } finally {
    release();
  }
}
