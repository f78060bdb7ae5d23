// What every block cipher offers to the modes.

/** A keyed cipher that transforms any number of whole blocks in place, each on its own (ECB). */
export interface BlockCipher {
  readonly blockBytes: number;
  encrypt(blocks: Uint8Array): void;
  decrypt(blocks: Uint8Array): void;
  /** Call it once, and nothing after it. */
  wipe(): void;
}
