// The library's public exports for cryptography: the cipher table, XTS and the self-test.

export { CIPHERS, type CipherName, type CipherRow, type ModeName } from "./ciphers.js";
export type { PrfName } from "./kdf.js";
export type { SectorCipher } from "./sector-cipher.js";
export { type SelfTestResult, selfTest } from "./selftest.js";
export { createXts } from "./xts.js";
