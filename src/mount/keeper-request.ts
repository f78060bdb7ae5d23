// How a request reaches a keeper. Node's channel leaves copies of each message that nobody can wipe, so the passwords
// are taken out, and cross a pipe straight into memory of the keeper's own.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { closeSync, read } from "node:fs";
import type { Writable } from "node:stream";
import { promisify } from "node:util";
import { lockSecret, secretBytes } from "../crypto/secret-memory.js";
import { TrackzeroError } from "../errors.js";
import { type Credentials, passwordBytes } from "../volume/credentials.js";
import { passwordHints } from "../volume/unlock.js";
import { PASSWORD_FD } from "./background.js";
import type { KeeperRequest } from "./keeper-open.js";

/** A copy of plain data, in which each object that has a `password` is replaced. The order is always the same. */
function replaceCredentials(value: unknown, replace: (credentials: Credentials) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => replaceCredentials(item, replace));
  if (typeof value !== "object" || value === null) return value;
  if ("password" in value) return replace(value as Credentials);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, replaceCredentials(item, replace)]));
}

/** In the message, each password's length stands in its place. */
export function sendRequest(keeper: ChildProcess, request: KeeperRequest): void {
  // If the keeper dies, the channel tells of it.
  const pipe = (keeper.stdio[PASSWORD_FD] as Writable).on("error", () => {});
  const message = replaceCredentials(request, (credentials) => {
    const bytes = passwordBytes(credentials);
    pipe.write(bytes, () => bytes.fill(0));
    const { keyfiles, pim } = credentials;
    return { password: bytes.length, keyfiles, pim, textHints: passwordHints(credentials) };
  });
  pipe.end();
  keeper.send(message as object);
}

async function readFromPipe(target: Buffer): Promise<void> {
  for (let filled = 0; filled < target.length; ) {
    const { bytesRead } = await promisify(read)(PASSWORD_FD, target, filled, target.length - filled, null);
    if (bytesRead === 0) throw new TrackzeroError("The command ended before it had passed on the password.");
    filled += bytesRead;
  }
}

/** In the keeper: runs `work` with the request, and then wipes its passwords. */
export async function withRequest<T>(signal: AbortSignal, work: (request: KeeperRequest) => Promise<T>): Promise<T> {
  const [message] = await once(process, "message", { signal });
  const passwords: Buffer[] = [];
  const request = replaceCredentials(message, (credentials) => {
    const password = secretBytes(Number(credentials.password));
    passwords.push(password);
    return { ...credentials, password };
  });
  const wipes = passwords.map(lockSecret);
  try {
    for (const password of passwords) await readFromPipe(password);
    closeSync(PASSWORD_FD);
    return await work(request as KeeperRequest);
  } finally {
    for (const wipe of wipes) wipe();
  }
}
