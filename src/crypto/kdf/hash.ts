// The hash functions, and the computation of one block of PBKDF2 with any of them.
import { acquireKernel, type Constant, type Kernel, type KernelExports } from "../kernel.js";
import { nativeCrypto } from "../native.js";
import { secretBytes } from "../secret-memory.js";

/** Each is a kernel of the same name. */
export const DIGEST_BYTES = {
  sha512: 64,
  sha256: 32,
  whirlpool: 64,
  blake2s: 32,
  streebog: 64,
  ripemd160: 20,
  sha1: 20,
} as const;

export type HashName = keyof typeof DIGEST_BYTES;

/** See kernels/shared/hmac.ts. */
interface HashExports extends KernelExports {
  readonly blockBytes: Constant;
  readonly inner: Constant;
  readonly outer: Constant;
  readonly message: Constant;
  readonly sum: Constant;
  start(state: number): void;
  absorb(state: number, totalBytes: number): void;
  finish(state: number, tailBytes: number, totalBytes: number): void;
  iterate(count: number): void;
}

/** V8 moves a kernel to its optimising compiler only between calls, and a stop is noticed only there. */
const ITERATIONS_PER_CALL = 256;

function openHash(name: HashName) {
  const kernel = acquireKernel<HashExports>(name);
  const { exports } = kernel;
  const block = kernel.view(exports.message, exports.blockBytes.value);

  /** Hashes `input` after the `doneBytes` that `state` has taken. The result is a view of the kernel's memory. */
  function finish(state: Constant, doneBytes: number, input: Uint8Array): Uint8Array {
    let at = 0;
    for (; input.length - at > block.length; at += block.length) {
      block.set(input.subarray(at, at + block.length));
      exports.absorb(state.value, doneBytes + at + block.length);
    }
    block.set(input.subarray(at));
    exports.finish(state.value, input.length - at, doneBytes + input.length);
    return block.subarray(0, DIGEST_BYTES[name]);
  }

  function digest(input: Uint8Array): Uint8Array {
    exports.start(exports.inner.value);
    return finish(exports.inner, 0, input);
  }

  function absorbPad(state: Constant, key: Uint8Array, pad: number): void {
    for (let i = 0; i < block.length; i++) block[i] = (key[i] ?? 0) ^ pad;
    exports.start(state.value);
    exports.absorb(state.value, block.length);
  }

  return { kernel, blockBytes: block.length, finish, digest, absorbPad };
}

/** For short inputs: lengths are counted in 32 bits. */
export function hash(name: HashName, input: Uint8Array): Buffer {
  const { kernel, digest } = openHash(name);
  const result = Buffer.from(digest(input));
  kernel.release();
  return result;
}

export interface Pbkdf2Block {
  readonly hash: HashName;
  readonly password: Uint8Array;
  readonly salt: Uint8Array;
  readonly iterations: number;
  /** Counted from 1. */
  readonly index: number;
}

const NATIVE_LOOPS = { sha256: "pbkdf2Sha256", sha512: "pbkdf2Sha512" } as const;

/** The kernel's `iterate`. For SHA-2 the addon does the same work on the same memory, in less time. */
function fastestIterate(name: HashName, { exports, view }: Kernel<HashExports>): (count: number) => void {
  const loop = name === "sha256" || name === "sha512" ? nativeCrypto()[NATIVE_LOOPS[name]] : undefined;
  if (!loop) return exports.iterate;
  const at = (address: Constant): Uint8Array => view(address, DIGEST_BYTES[name]);
  const [inner, outer, u, t] = [at(exports.inner), at(exports.outer), at(exports.message), at(exports.sum)];
  return (count) => loop(inner, outer, u, t, count);
}

/** Writes the block T_i of PBKDF2-HMAC (RFC 8018, section 5.2) to `output`, in short steps, unless it is ended first. */
export function* pbkdf2Steps(job: Pbkdf2Block, output: Uint8Array): Generator<void, void> {
  const { kernel, blockBytes, finish, digest, absorbPad } = openHash(job.hash);
  const { exports } = kernel;
  const key = secretBytes(blockBytes);
  key.set(job.password.length > blockBytes ? digest(job.password) : job.password);
  const first = Buffer.concat([job.salt, Buffer.alloc(4)]);
  first.writeUInt32BE(job.index, job.salt.length);

  // A long salt moves the inner state on, so that pad is absorbed a second time for the loop.
  absorbPad(exports.outer, key, 0x5c);
  absorbPad(exports.inner, key, 0x36);
  const sum = kernel.view(exports.sum, DIGEST_BYTES[job.hash]);
  sum.set(finish(exports.outer, blockBytes, finish(exports.inner, blockBytes, first)));
  absorbPad(exports.inner, key, 0x36);
  key.fill(0);
  kernel.view(exports.message, sum.length).set(sum);

  const iterate = fastestIterate(job.hash, kernel);
  try {
    for (let left = job.iterations - 1; left > 0; left -= ITERATIONS_PER_CALL) {
      yield;
      iterate(Math.min(left, ITERATIONS_PER_CALL));
    }
    output.set(sum);
  } finally {
    kernel.release();
  }
}

/** Takes all of those steps, unless `stopped` turns true first. */
export function derivePbkdf2Block(job: Pbkdf2Block, output: Uint8Array, stopped: () => boolean): void {
  for (const _ of pbkdf2Steps(job, output)) if (stopped()) return;
}
