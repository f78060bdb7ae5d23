// Tries to decrypt a header with one derived key, under each cipher and mode in turn.
import type { CipherName, ModeName } from "../../crypto/ciphers/ciphers.js";
import type { PrfName } from "../../crypto/kdf/kdf.js";
import { createHeaderCipher } from "../../crypto/modes/modes.js";
import type { VolumeHeader } from "../header/fields.js";
import { unsealWith } from "../header/header.js";
import type { HeaderCandidate, Trial } from "./trial-order.js";

/** Tries a trial's ciphers with its header key, which is wiped if none of them opens the header. */
export function tryCiphers<C extends HeaderCandidate>(
  trial: Trial<C>,
  headerKey: Buffer,
): UnlockedHeader<C> | undefined {
  const { candidate, prf, iterations } = trial;
  for (const { cipher, mode } of trial.suites) {
    const header = unsealWith(candidate.sector, createHeaderCipher(cipher, mode, headerKey));
    if (header?.magic === trial.magic) return { candidate, header, prf, iterations, cipher, mode, headerKey };
    header?.keyMaterial.fill(0);
  }
  headerKey.fill(0);
  return undefined;
}

/** A header that opened. `wipeUnlocked` clears its keys. */
export interface UnlockedHeader<C extends HeaderCandidate = HeaderCandidate> {
  readonly candidate: C;
  readonly header: VolumeHeader;
  readonly prf: PrfName;
  readonly iterations: number;
  readonly cipher: CipherName;
  readonly mode: ModeName;
  /** Belongs to the candidate's salt: `sealHeader` can rewrite that header with it. */
  readonly headerKey: Buffer;
  /** It opened only when the dot files in keyfile folders were counted. */
  readonly dotFiles?: boolean;
}
