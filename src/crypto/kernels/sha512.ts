// SHA-512 (FIPS 180-4, section 6.4) and its PBKDF2 loop, as a WebAssembly module.
import { iterateHmac, message } from "./shared/hmac";
import { compress, finishSha2, startSha2 } from "./shared/sha2";

export { inner, message, outer, sum, wipe } from "./shared/hmac";

export const blockBytes: u32 = 128;
export const digestBytes: u32 = 64;

export function start(state: usize): void {
  startSha2<u64>(state);
}

export function absorb(state: usize): void {
  compress<u64>(state, message);
}

export function finish(state: usize, tailBytes: usize, totalBytes: u32): void {
  finishSha2<u64>(state, tailBytes, totalBytes);
}

export function iterate(count: u32): void {
  iterateHmac(count, blockBytes, digestBytes, finish);
}
