// How a request reaches a keeper: its passwords through a pipe, and the rest through Node's channel.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { closeSync, read } from "node:fs";
import type { Writable } from "node:stream";
import { promisify } from "node:util";
import { TrackzeroError } from "../../errors.js";
import { PASSWORD_FD } from "../runtime/background.js";
import { takeOutPasswords, withPasswordsBack } from "../runtime/password-envelope.js";
import type { KeeperRequest } from "./open.js";

export function sendRequest(keeper: ChildProcess, request: KeeperRequest): void {
  const { envelope, passwords } = takeOutPasswords(request);
  // If the keeper dies, the channel tells of it.
  const pipe = (keeper.stdio[PASSWORD_FD] as Writable).on("error", () => {});
  for (const password of passwords) pipe.write(password, () => password.fill(0));
  pipe.end();
  keeper.send(envelope);
}

async function readPipe(target: Buffer): Promise<void> {
  for (let filled = 0; filled < target.length; ) {
    const { bytesRead } = await promisify(read)(PASSWORD_FD, target, filled, target.length - filled, null);
    if (bytesRead === 0) throw new TrackzeroError("The command ended before it had passed on the password.");
    filled += bytesRead;
  }
  closeSync(PASSWORD_FD);
}

/** In the keeper: runs `work` with the request, and then wipes its passwords. */
export async function withRequest<T>(signal: AbortSignal, work: (request: KeeperRequest) => Promise<T>): Promise<T> {
  const [envelope] = await once(process, "message", { signal });
  return withPasswordsBack(envelope, readPipe, work);
}
