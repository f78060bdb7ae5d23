// Tries to decrypt a header with one derived key, under each cipher and mode in turn.
import { createHeaderCipher } from "../crypto/modes.js";
import { unsealWith } from "./header.js";
import type { UnlockedHeader } from "./trial-runner.js";
import type { HeaderCandidate, Trial } from "./trials.js";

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
