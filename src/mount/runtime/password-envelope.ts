// Node's channel between processes leaves copies of each message that nobody can wipe. So the passwords are taken out
// of a message and travel beside it, as bytes that are read straight into locked memory.
import { lockSecret, secretBytes } from "../../crypto/secret-memory.js";
import { type Credentials, passwordBytes } from "../../volume/unlock/credentials.js";
import { passwordHints } from "../../volume/unlock/unlock.js";

/** Plain data in which each password's length stands in its place. */
export interface Envelope {
  readonly contents: unknown;
  readonly passwordsBytes: number;
}

/** A copy of plain data, in which each object that has a `password` is replaced. The order is always the same. */
function replaceCredentials(value: unknown, replace: (credentials: Credentials) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => replaceCredentials(item, replace));
  if (typeof value !== "object" || value === null) return value;
  if ("password" in value) return replace(value as Credentials);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, replaceCredentials(item, replace)]));
}

/** The caller sends the passwords in this order, and wipes them. */
export function takeOutPasswords(value: object): { envelope: Envelope; passwords: Buffer[] } {
  const passwords: Buffer[] = [];
  const contents = replaceCredentials(value, (credentials) => {
    const password = passwordBytes(credentials);
    passwords.push(password);
    const { keyfiles, pim } = credentials;
    return { password: password.length, keyfiles, pim, textHints: passwordHints(credentials) };
  });
  const passwordsBytes = passwords.reduce((sum, { length }) => sum + length, 0);
  return { envelope: { contents, passwordsBytes }, passwords };
}

/** Has `receive` fill a buffer with the passwords, runs `work` with the whole message, and wipes them. */
export async function withPasswordsBack<Message, T>(
  { contents, passwordsBytes }: Envelope,
  receive: (target: Buffer) => Promise<void>,
  work: (message: Message, wipeSooner: () => void) => Promise<T>,
): Promise<T> {
  const passwords = secretBytes(passwordsBytes);
  const wipe = lockSecret(passwords);
  try {
    await receive(passwords);
    let end = 0;
    const message = replaceCredentials(contents, (credentials) => {
      const start = end;
      end += Number(credentials.password);
      return { ...credentials, password: passwords.subarray(start, end) };
    });
    return await work(message as Message, wipe);
  } finally {
    wipe();
  }
}
