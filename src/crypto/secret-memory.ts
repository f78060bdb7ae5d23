// Memory for keys and passwords: it can be wiped, and a process that holds secrets for long keeps it off the disk.
// Only those pages are locked. V8 aborts under mlockall, and an ordinary user may be allowed as little as 64 KiB.
import { writeFileSync } from "node:fs";
import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { loadAddon, type MemoryCalls } from "../host/addon.js";

/** Locks and limits belong to the whole process. Until `protectSecrets` is called, nothing is locked. */
let calls: MemoryCalls | undefined;
let lastingProblem: string | undefined;
const locked = new Set<Uint8Array>();

/**
 * Zeroed bytes that never move. V8 keeps an array of up to 64 bytes in its own heap, where the garbage collector
 * leaves copies of it, unless the array is a view of an ArrayBuffer.
 */
export function secretBytes(lengthBytes: number): Buffer {
  return Buffer.from(new ArrayBuffer(lengthBytes));
}

export function copyOfSecret(secret: Uint8Array): Buffer {
  const copy = secretBytes(secret.length);
  copy.set(secret);
  return copy;
}

/** From now on this process cannot dump core, and `lockSecret` locks. Call it before any secret arrives. */
export function protectSecrets(): void {
  try {
    // This needs no addon. A dump would still hold the registers.
    writeFileSync("/proc/self/coredump_filter", "0");
  } catch {
    // A kernel without core dumps has no such file.
  }
  const addon = loadAddon();
  if (typeof addon === "string") {
    lastingProblem = `Keys and cached passwords are not locked in memory, and can reach swap space: ${addon}.`;
    return;
  }
  calls = addon;
  calls.raiseLockLimit();
  const errno = calls.forbidCoreDumps();
  if (errno !== 0) lastingProblem = `Core dumps cannot be turned off (${getSystemErrorName(-errno)}).`;
}

export function locksSecrets(): boolean {
  return calls !== undefined;
}

/** Keeps bytes out of swap space if this process locks secrets. The returned function wipes and unlocks them. */
export function lockSecret(secret: Uint8Array | Int32Array): () => void {
  const bytes = new Uint8Array(secret.buffer, secret.byteOffset, secret.byteLength);
  if (calls) locked.add(bytes);
  calls?.lock(bytes);
  return () => {
    bytes.fill(0);
    if (!locked.delete(bytes)) return;
    calls?.unlock(bytes);
    // The kernel does not count locks, and other secrets may lie on the same pages.
    for (const other of locked) calls?.lock(other);
  };
}

/** What to tell the user if a secret that is held now could reach the disk. */
export function protectionWarning(): string | undefined {
  const errno = [...locked].map((bytes) => calls?.lock(bytes)).find((result) => result !== 0);
  if (errno === undefined) return lastingProblem;
  const overLimit = errno === constants.errno.ENOMEM || errno === constants.errno.EPERM;
  const cause = overLimit ? "the limit on locked memory is too low. Raise it (ulimit -l)" : getSystemErrorName(-errno);
  return `Keys and cached passwords are not all locked in memory, and can reach swap space: ${cause}.`;
}
