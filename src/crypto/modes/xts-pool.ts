// XTS on every core. It pays for every cipher but AES, which keeps up with most disks on one.
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { type CipherName, xtsKeyBytes } from "../ciphers/ciphers.js";
import { checkKeyLength, checkRequest, type Direction, UNIT_BYTES } from "./sector-cipher.js";

/** Works in place on views of a SharedArrayBuffer. After a rejection the contents of `data` are unknown. */
export interface XtsPool {
  encrypt(data: Uint8Array, firstUnit: number): Promise<void>;
  decrypt(data: Uint8Array, firstUnit: number): Promise<void>;
  /** Lets pending work finish, wipes the keys and ends the threads, which keep the process alive until then. */
  close(): Promise<void>;
}

export interface XtsSetup {
  readonly name: CipherName;
  readonly keyMaterial: Uint8Array;
}

export type XtsRequest =
  { readonly direction: Direction; readonly data: Uint8Array; readonly firstUnit: number } | "close";

/** Each thread costs about 10 MB of memory. */
const MAX_THREADS = 8;
const PART_BYTES = 256 * 1024;

function startThread(setup: XtsSetup) {
  const worker = new Worker(new URL("./xts-worker.js", import.meta.url), { workerData: setup, execArgv: [] });
  const pending: { resolve(): void; reject(error: Error): void }[] = [];
  let failure: Error | undefined;
  worker.on("message", () => pending.shift()?.resolve());
  worker.on("error", (error) => {
    failure = error;
  });
  const ended = new Promise<void>((resolve) => {
    worker.on("exit", () => {
      failure ??= new Error("A cipher thread has ended.");
      for (const { reject } of pending.splice(0)) reject(failure);
      resolve();
    });
  });
  return {
    pending,
    run(request: XtsRequest): Promise<void> {
      if (failure) return Promise.reject(failure);
      worker.postMessage(request);
      return new Promise((resolve, reject) => pending.push({ resolve, reject }));
    },
    close(): Promise<void> {
      worker.postMessage("close" satisfies XtsRequest);
      return ended;
    },
  };
}

function poolThreads(): number {
  return Math.min(availableParallelism(), MAX_THREADS);
}

export function createXtsPool(name: CipherName, keyMaterial: Uint8Array): XtsPool {
  checkKeyLength(name, keyMaterial, xtsKeyBytes(name));
  // Shared memory can be wiped; a message's copy cannot.
  const sharedKey = new Uint8Array(new SharedArrayBuffer(xtsKeyBytes(name)));
  sharedKey.set(keyMaterial.subarray(0, sharedKey.length));
  const threads = Array.from({ length: poolThreads() }, () => startThread({ name, keyMaterial: sharedKey }));
  let closed = false;

  const spread = (direction: Direction) => async (data: Uint8Array, firstUnit: number) => {
    if (closed) throw new Error("The cipher's keys have been wiped.");
    if (!(data.buffer instanceof SharedArrayBuffer)) throw new TypeError("Cipher threads work on shared memory only.");
    checkRequest(data, firstUnit);
    const parts: Promise<void>[] = [];
    for (let at = 0; at < data.length; at += PART_BYTES) {
      const thread = threads.reduce((best, next) => (next.pending.length < best.pending.length ? next : best));
      parts.push(
        thread.run({ direction, data: data.subarray(at, at + PART_BYTES), firstUnit: firstUnit + at / UNIT_BYTES }),
      );
    }
    // No thread may still be writing to `data` when the caller hears of a failure.
    await Promise.allSettled(parts);
    await Promise.all(parts);
  };

  return {
    encrypt: spread("encrypt"),
    decrypt: spread("decrypt"),
    async close() {
      closed = true;
      await Promise.all(threads.map((thread) => thread.close()));
      sharedKey.fill(0);
    },
  };
}
