// The password cache. Each entry lies in locked memory, and is never copied within the agent.
import { timingSafeEqual } from "node:crypto";
import { copyOfSecret, lockSecret, secretBytes } from "../../crypto/secret-memory.js";
import { TrackzeroError } from "../../errors.js";
import { type Credentials, MAX_PASSWORD_BYTES } from "../../volume/unlock/credentials.js";
import { MAX_PIM } from "../../volume/unlock/kdf-table.js";
import { fetchSecrets } from "./secret-socket.js";

/** An entry's fields. The password is what the KDF takes, with the keyfiles mixed in, and is padded with zeros. */
const OFFSET = { pim: 0, length: 4, password: 5 } as const;
export const ENTRY_BYTES: number = OFFSET.password + MAX_PASSWORD_BYTES;
/** Each one costs a whole search of the KDFs when it does not fit. */
export const MAX_CACHED: number = 8;

export interface PasswordCache {
  /** Fetches an entry from a client's socket. Returns false if a wipe came in between, and took it too. */
  add(socketPath: string): Promise<boolean>;
  /** The newest first. */
  entries(): Buffer[];
  /** Returns how many entries there were. */
  wipe(): number;
}

export function encodeEntry(password: Uint8Array, pim: number): Buffer {
  const entry = secretBytes(ENTRY_BYTES);
  entry.writeUInt32LE(pim, OFFSET.pim);
  entry.writeUInt8(password.length, OFFSET.length);
  entry.set(password, OFFSET.password);
  return entry;
}

function checkEntry(entry: Buffer): void {
  const whole = entry.length === ENTRY_BYTES;
  if (whole && entry.readUInt8(OFFSET.length) <= MAX_PASSWORD_BYTES && entry.readUInt32LE(OFFSET.pim) <= MAX_PIM)
    return;
  throw new TrackzeroError("A cached password was damaged on its way between trackzero's processes.");
}

export function decodeEntry(entry: Buffer): Credentials {
  checkEntry(entry);
  const password = entry.subarray(OFFSET.password, OFFSET.password + entry.readUInt8(OFFSET.length));
  return { password: copyOfSecret(password), pim: entry.readUInt32LE(OFFSET.pim) };
}

export function passwordCache(): PasswordCache {
  let cached: { readonly bytes: Buffer; wipe(): void }[] = [];
  let wipes = 0;
  return {
    async add(socketPath) {
      const wipesBefore = wipes;
      const bytes = secretBytes(ENTRY_BYTES);
      const entry = { bytes, wipe: lockSecret(bytes) };
      try {
        checkEntry(bytes.subarray(0, (await fetchSecrets(socketPath, bytes)) ?? 0));
        if (wipes !== wipesBefore) return false;
        const kept = cached.filter((other) => !timingSafeEqual(other.bytes, bytes)).slice(0, MAX_CACHED - 1);
        for (const other of cached) if (!kept.includes(other)) other.wipe();
        cached = [entry, ...kept];
        return true;
      } finally {
        if (!cached.includes(entry)) entry.wipe();
      }
    },
    entries: () => cached.map(({ bytes }) => bytes),
    wipe() {
      wipes += 1;
      for (const entry of cached) entry.wipe();
      return cached.splice(0).length;
    },
  };
}
