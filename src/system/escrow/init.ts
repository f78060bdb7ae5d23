// Sets up an escrow folder, and makes, finds and reads the private keys that open its records.
import { existsSync, readFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { errorMessage, RefusedError, UsageError } from "../../errors.js";
import { escrowKeyFolder } from "../../host/folders.js";
import { markedEncoding } from "../../host/json-file.js";
import { pathExists, writeNewFile } from "../../host/new-file.js";
import { liesInFolder } from "../../volume/needed-files.js";
import { encrypterFor } from "./secret.js";
import { escrowSettingsPath, readRecord, sameRecipients, writeRecord } from "./store.js";

export interface InitEscrowOptions {
  /** age public keys. Without any, a key pair is made. */
  readonly recipients?: readonly string[] | undefined;
  /** Where the private key goes, or is already. By default it goes under the user's configuration folder. */
  readonly identity?: string | undefined;
  /** Change the recipients of a folder that has others. Machines keep their old ones until they are enrolled again. */
  readonly replace?: boolean | undefined;
}

export interface EscrowFolder {
  readonly recipients: readonly string[];
  readonly changed: boolean;
  /** The private key's file, if one was made or named. */
  readonly identity?: string;
}

function defaultIdentityPath(recipient: string): string {
  return join(escrowKeyFolder(), `${recipient.replace(/\W/g, "").slice(0, 64)}.key`);
}

/** The file of a private key that `initEscrow` made on this account for one of these recipients. */
export function ownIdentityFile(recipients: readonly string[]): string | undefined {
  return recipients.map(defaultIdentityPath).find((path) => existsSync(path));
}

/** The private keys in a file as age-keygen writes it. */
export function readIdentities(path: string): string[] {
  let text: string;
  try {
    const bytes = readFileSync(path);
    text = new TextDecoder(markedEncoding(bytes)).decode(bytes);
  } catch (cause) {
    throw new UsageError(`The private key ${path} cannot be read: ${errorMessage(cause)}`, { cause });
  }
  const identities = text.match(/^\s*AGE-SECRET-KEY-[0-9A-Z-]+/gim)?.map((line) => line.trim().toUpperCase());
  if (!identities) throw new UsageError(`${path} holds no age private key: no line starts with AGE-SECRET-KEY-.`);
  return identities;
}

async function keyPair(folder: string, wanted: string | undefined): Promise<{ recipient: string; identity: string }> {
  if (wanted !== undefined) {
    if (await liesInFolder(wanted, folder)) {
      throw new RefusedError(
        `${wanted} is inside the escrow folder, so the private key would be copied wherever the folder goes.`,
        "Keep the private key somewhere else.",
      );
    }
    if (await pathExists(wanted)) {
      return { recipient: await identityToRecipient(readIdentities(wanted)[0] as string), identity: wanted };
    }
  }
  const secret = await generateIdentity();
  const recipient = await identityToRecipient(secret);
  const identity = wanted ?? defaultIdentityPath(recipient);
  await mkdir(dirname(identity), { recursive: true, mode: 0o700 });
  await writeNewFile(identity, false, (file) => file.writeFile(`# public key: ${recipient}\n${secret}\n`));
  return { recipient, identity };
}

/** Makes a folder an escrow folder. Running it again changes nothing. */
export async function initEscrow(folder: string, options: InitEscrowOptions = {}): Promise<EscrowFolder> {
  const given = [...new Set(options.recipients?.map((recipient) => recipient.trim()))];
  encrypterFor(given);
  const present = readRecord("settings", escrowSettingsPath(folder));
  if (present && (given.length === 0 ? !options.replace : sameRecipients(present, { recipients: given }))) {
    return { recipients: present.recipients, changed: false };
  }
  if (present && !options.replace) {
    throw new RefusedError(
      `${folder} is an escrow folder already, for other recipients.`,
      "To change them, add --replace, and enrol each machine again.",
    );
  }
  const pair =
    given.length === 0 || options.identity !== undefined ? await keyPair(folder, options.identity) : undefined;
  const recipients = [...new Set([...given, ...(pair ? [pair.recipient] : [])])];
  await writeRecord(escrowSettingsPath(folder), { recipients }, present !== undefined);
  return { recipients, changed: true, ...(pair && { identity: pair.identity }) };
}
