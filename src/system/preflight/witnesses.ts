// Keyed digests of what some sectors held as plaintext. With one, even a sector of random data shows whether it is
// encrypted now. A witness that no longer matches proves nothing: the OS may have rewritten its sector.
import { createHmac } from "node:crypto";
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import type { JournalRecord } from "../../convert/journal.js";
import type { BlockDevice } from "../../disk/block-device.js";

export interface Witness {
  readonly sector: number;
  /** In hexadecimal: the digest, or its start. */
  readonly digest: string;
}

const LABEL = "trackzero witness 1";
const DIGEST_DIGITS = 32;

export function witnessDigest(keyMaterial: Uint8Array, plaintext: Uint8Array): string {
  return createHmac("sha256", keyMaterial).update(LABEL).update(plaintext).digest("hex").slice(0, DIGEST_DIGITS);
}

/** The descriptor's two witnesses, of the scope's first and last sector, from a drive that is still plain. */
export async function takeWitnesses(
  device: BlockDevice,
  keyMaterial: Uint8Array,
  { scopeStart, scopeEnd }: JournalRecord,
): Promise<string> {
  const sectors = await Promise.all([scopeStart, scopeEnd - 1].map((at) => readWhatIsLeft(device, at)));
  return sectors.map((sector) => witnessDigest(keyMaterial, sector)).join("");
}

export function parseWitnesses(digests: string | undefined, { scopeStart, scopeEnd }: JournalRecord): Witness[] {
  if (digests === undefined) return [];
  return [
    { sector: scopeStart, digest: digests.slice(0, DIGEST_DIGITS) },
    { sector: scopeEnd - 1, digest: digests.slice(DIGEST_DIGITS) },
  ];
}
