// What a machine's record holds under age: enough to build its rescue disk under any password.
import { createHash } from "node:crypto";
import { Decrypter, Encrypter } from "age-encryption";
import type { JournalRecord } from "../../convert/journal.js";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { errorMessage, TrackzeroError, UsageError, WrongPasswordError } from "../../errors.js";
import { KEY_MATERIAL_BYTES } from "../../volume/header/header.js";
import { type Descriptor, decodeDescriptor, encodeDescriptor } from "../format/descriptor.js";
import { DESCRIPTOR_BYTES, TRACK_SECTORS } from "../format/layout.js";
import type { MachineRecord } from "./store.js";

export interface DriveSecret {
  readonly descriptor: Descriptor;
  readonly key: { readonly keyMaterial: Uint8Array };
  readonly record: Pick<JournalRecord, "scopeStart" | "scopeEnd">;
  readonly originalTrack: Buffer;
}

/** With its version. */
const MAGIC = "TZESCROWSECRET1\n";
const FIELD = { scopeStart: 16, scopeEnd: 24, descriptor: 128, keyMaterial: 256, originalTrack: 512 } as const;
const SECRET_BYTES = FIELD.originalTrack + TRACK_SECTORS * SECTOR_BYTES;

export function encrypterFor(recipients: readonly string[]): Encrypter {
  const encrypter = new Encrypter();
  for (const [index, recipient] of recipients.entries()) {
    try {
      encrypter.addRecipient(recipient);
    } catch {
      // It is not quoted, since the usual mistake is to give the private key.
      throw new UsageError(`Recipient ${index + 1} is no age public key. Those start with "age1".`);
    }
  }
  return encrypter;
}

/** The fields of a record that sealing makes. */
type Sealed = Pick<MachineRecord, "recipients" | "scopeOffset" | "scopeSize" | "checksum" | "sealed">;

const checksumOf = (ageFile: Uint8Array): string => createHash("sha256").update(ageFile).digest("hex");

export function scopeOf({ record }: Pick<DriveSecret, "record">): { scopeOffset: number; scopeSize: number } {
  const { scopeStart, scopeEnd } = record;
  return { scopeOffset: scopeStart * SECTOR_BYTES, scopeSize: (scopeEnd - scopeStart) * SECTOR_BYTES };
}

export async function sealSecret(secret: DriveSecret, recipients: readonly string[]): Promise<Sealed> {
  const bytes = Buffer.alloc(SECRET_BYTES);
  bytes.write(MAGIC, "latin1");
  for (const name of ["scopeStart", "scopeEnd"] as const)
    bytes.writeBigUInt64LE(BigInt(secret.record[name]), FIELD[name]);
  bytes.set(encodeDescriptor(secret.descriptor), FIELD.descriptor);
  bytes.set(secret.key.keyMaterial, FIELD.keyMaterial);
  bytes.set(secret.originalTrack, FIELD.originalTrack);
  try {
    const ageFile = Buffer.from(await encrypterFor(recipients).encrypt(bytes));
    return { recipients, ...scopeOf(secret), checksum: checksumOf(ageFile), sealed: ageFile.toString("base64") };
  } finally {
    bytes.fill(0);
  }
}

/** An age file's header: the version, a stanza for each recipient, and a MAC. */
const AGE_HEADER = /^age-encryption\.org\/v1\n(?:-> [ -~]+\n(?:[A-Za-z0-9+/]*\n)+)+--- [A-Za-z0-9+/]{43}\n/;
/** The payload's nonce, and the tag of its only chunk. */
const AGE_PAYLOAD_OVERHEAD_BYTES = 32;

/** What is wrong with a record's sealed part, as far as that shows without a private key. */
export function flawInSealed({ sealed, checksum, recipients }: MachineRecord): string | undefined {
  const ageFile = Buffer.from(sealed, "base64");
  const header = AGE_HEADER.exec(ageFile.toString("latin1"))?.[0];
  if (header === undefined) return "it is no age file";
  if (ageFile.length !== header.length + AGE_PAYLOAD_OVERHEAD_BYTES + SECRET_BYTES) return "it has the wrong length";
  if (header.split("\n-> ").length - 1 !== recipients.length) return "it is not sealed for the listed recipients";
  return checksum === undefined || checksum === checksumOf(ageFile) ? undefined : "it fails its checksum";
}

/** The caller wipes the key material. */
export async function openSecret(
  { machine, driveId, sealed }: MachineRecord,
  identities: readonly string[],
): Promise<DriveSecret> {
  const decrypter = new Decrypter();
  for (const identity of identities) {
    try {
      decrypter.addIdentity(identity);
    } catch {
      throw new UsageError("The private key is damaged: it fails its checksum.");
    }
  }
  const damaged = (why: string): TrackzeroError =>
    new TrackzeroError(`The escrow record of ${machine} is damaged: ${why}.`);
  const plain = await decrypter.decrypt(new Uint8Array(Buffer.from(sealed, "base64"))).catch((error: unknown) => {
    if (!/no identity matched/.test(errorMessage(error))) throw damaged(errorMessage(error));
    throw new WrongPasswordError(`The private key is not one of those that ${machine} was enrolled for.`);
  });
  const bytes = Buffer.from(plain.buffer, plain.byteOffset, plain.length);
  if (bytes.length !== SECRET_BYTES || bytes.toString("latin1", 0, MAGIC.length) !== MAGIC)
    throw damaged("its contents are unknown");
  const descriptor = decodeDescriptor(bytes.subarray(FIELD.descriptor, FIELD.descriptor + DESCRIPTOR_BYTES));
  const [scopeStart, scopeEnd] = [
    Number(bytes.readBigUInt64LE(FIELD.scopeStart)),
    Number(bytes.readBigUInt64LE(FIELD.scopeEnd)),
  ];
  if (descriptor?.driveId !== driveId) throw damaged("it holds the key of another drive");
  if (scopeStart >= scopeEnd || !Number.isSafeInteger(scopeEnd * SECTOR_BYTES))
    throw damaged("its key scope is impossible");
  return {
    descriptor,
    key: { keyMaterial: bytes.subarray(FIELD.keyMaterial, FIELD.keyMaterial + KEY_MATERIAL_BYTES) },
    record: { scopeStart, scopeEnd },
    originalTrack: bytes.subarray(FIELD.originalTrack),
  };
}
