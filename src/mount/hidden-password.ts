// Tells a hidden volume's password from the others in the cache.
import { timingSafeEqual } from "node:crypto";
import { WrongPasswordError } from "../errors.js";
import { withHeader } from "../volume/open.js";
import { type Credentials, kdfPassword } from "../volume/unlock/credentials.js";
import type { FindOptions } from "../volume/unlock/find-header.js";

/** The first of `candidates` that opens a hidden volume in `path`. */
export async function hiddenPasswordAmong(
  path: string,
  candidates: readonly Credentials[],
  options: FindOptions,
): Promise<Credentials | undefined> {
  for (const candidate of candidates) {
    try {
      // Both headers are tried: the outer volume's password then ends its search early, at its own header.
      if (await withHeader(path, candidate, options, async (_, found) => found.candidate.hidden)) return candidate;
    } catch (error) {
      if (!(error instanceof WrongPasswordError)) throw error;
    }
  }
  return undefined;
}

/** `candidates`, without those that come to the same as `unwanted`. */
export async function allBut(
  candidates: readonly Credentials[],
  unwanted: Credentials | undefined,
): Promise<Credentials[]> {
  if (unwanted === undefined) return [...candidates];
  const [bytes, others] = [await kdfPassword(unwanted), await Promise.all(candidates.map((one) => kdfPassword(one)))];
  const same = others.map((other) => other.length === bytes.length && timingSafeEqual(other, bytes));
  for (const secret of [bytes, ...others]) secret.fill(0);
  return candidates.filter(({ pim = 0 }, index) => !same[index] || pim !== (unwanted.pim ?? 0));
}
