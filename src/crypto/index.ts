// The library's public exports for cryptography: the cipher table, XTS and the self-test.

export { CIPHERS, type CipherName, type CipherRow, type ModeName } from "./ciphers/ciphers.js";
export type { PrfName } from "./kdf/kdf.js";
export type { SectorCipher } from "./modes/sector-cipher.js";
export { createXts } from "./modes/xts.js";
export { type SelfTestResult, selfTest } from "./selftest.js";
