// Each way in which a disk can disagree with our records, and the commands that it stops.

/**
 * What a command is about to do.
 * - read: show the key scope decrypted
 * - mount: the same, and let it be written
 * - encrypt, decrypt, extend: move the boundary or the scope's end
 * - record-table: take today's partitions for ours
 * - change-track: replace the password or the loader of a drive that works
 * - repair: put our loader or key data back
 * - start-journal: record a boundary that no journal vouches for
 * - drop-key: erase the key data
 */
export type Purpose =
  | "read"
  | "mount"
  | "encrypt"
  | "decrypt"
  | "extend"
  | "record-table"
  | "change-track"
  | "repair"
  | "start-journal"
  | "drop-key";

const CONVERTING: readonly Purpose[] = ["encrypt", "decrypt", "extend", "record-table"];
const WRITING: readonly Purpose[] = [...CONVERTING, "change-track", "repair", "start-journal", "drop-key"];

/** A problem that does not stop a command is a warning. The codes are a contract. */
const STOPS = {
  "scheme-changed": WRITING,
  "service-area-covered": [...WRITING, "mount"],
  reformatted: [...WRITING, "mount"],
  reinstalled: [...WRITING, "mount"],
  "wrong-key": [...CONVERTING, "change-track", "drop-key", "mount"],
  "boot-code-replaced": ["encrypt", "extend", "change-track"],
  "saved-track-unreadable": ["decrypt", "drop-key"],
  "cut-short": [...CONVERTING, "start-journal", "drop-key", "mount", "read"],
  "table-missing": ["encrypt", "extend", "record-table"],
  "table-unreadable": [],
  "partition-crosses-scope": CONVERTING,
  "partition-outgrew-scope": ["encrypt"],
  "partition-outside-scope": [],
  "system-partition-changed": ["encrypt", "extend"],
  "partition-moved": [...CONVERTING, "drop-key"],
  "partition-unverified": [...CONVERTING, "drop-key"],
  "partition-unencrypted": [...CONVERTING, "start-journal", "mount"],
  "partition-still-encrypted": ["decrypt"],
  "maybe-extended": ["decrypt", "extend", "record-table"],
  "partition-deleted": [],
  "other-system": ["encrypt", "extend"],
  "other-system-beyond-scope": ["extend"],
  "ebr-stamped": [],
  "ebr-overwritten": [...CONVERTING, "drop-key"],
  "plaintext-in-partition": [...CONVERTING, "start-journal", "mount"],
  "plaintext-in-free-space": ["encrypt", "decrypt", "extend"],
  "plaintext-in-gained-space": ["decrypt"],
  "zeros-in-partition": [...CONVERTING, "mount"],
  "unexpected-ciphertext": [...CONVERTING, "change-track", "start-journal", "drop-key", "mount"],
  garbled: ["decrypt", "drop-key"],
} as const satisfies Record<string, readonly Purpose[]>;

export type ProblemCode = keyof typeof STOPS;

export interface Disagreement {
  readonly code: ProblemCode;
  readonly reason: string;
  readonly remedy: string;
}

/** What the user has said about a disk that others have changed. */
export interface Allowances {
  /** Decrypting leaves these partitions as they are: they were made or formatted without the key. */
  readonly leavePartitions?: readonly number[] | undefined;
  /** These partitions are the encrypted system's own, as the table has them now, though nothing proves it. */
  readonly trustPartitions?: readonly number[] | undefined;
  /** Decrypting goes on past sectors that are not encrypted, and leaves them as they are. */
  readonly leaveStraySectors?: boolean | undefined;
  readonly skipBadSectors?: boolean | undefined;
}

export function stops({ code }: Disagreement, purpose: Purpose): boolean {
  return (STOPS[code] as readonly Purpose[]).includes(purpose);
}
