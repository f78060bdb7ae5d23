// SHA-256 (FIPS 180-4, section 6.2) and its PBKDF2 loop, as a WebAssembly module.
import { iterateHmac, message } from "./shared/hmac";
import { compress, finishSha2, startSha2 } from "./shared/sha2";

export { inner, message, outer, sum, wipe } from "./shared/hmac";

export const blockBytes: u32 = 64;
export const digestBytes: u32 = 32;

export function start(state: usize): void {
  startSha2<u32>(state);
}

export function absorb(state: usize): void {
  compress<u32>(state, message);
}

export function finish(state: usize, tailBytes: usize, totalBytes: u32): void {
  finishSha2<u32>(state, tailBytes, totalBytes);
}

export function iterate(count: u32): void {
  iterateHmac(count, blockBytes, digestBytes, finish);
}
