// A password that has been text stays in memory until its process ends. So a command that runs for long leaves the
// reading and asking to a second process, and gets only bytes from it.

import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { accessSync, constants, existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { MAX_PATH_BYTES } from "../disk/nbd/server-socket.js";
import { TrackzeroError } from "../errors.js";
import { fetchSecrets } from "../mount/agent/secret-socket.js";
import { type Failure, fromFailure } from "../mount/runtime/messages.js";
import { type Envelope, withPasswordsBack } from "../mount/runtime/password-envelope.js";
import type { OpenOptions } from "../volume/open.js";
import type { OpenFlags, OpenRequest } from "./open-options.js";

export interface ReaderJob {
  readonly flags: OpenFlags;
  readonly writable: OpenOptions["writable"];
  /** Where the reader offers the passwords. */
  readonly socketPath: string;
}

export type ReaderReport = { readonly envelope: Envelope } | { readonly failure: Failure };

const DIED = "The process that reads the password has died.";

/** The reader shares our terminal, and each descriptor that names a password file, as a shell's `<(...)` does. */
function descriptorsFor({ passwordFile, protectHiddenPasswordFile }: OpenFlags): StdioOptions {
  const named = [passwordFile ?? "", protectHiddenPasswordFile ?? ""].filter(existsSync);
  const shared = [0, 1, 2, ...named.map((path) => Number(/^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(path)?.[1] ?? 0))];
  const length = Math.max(...shared) + 1;
  return [...Array.from({ length }, (_, fd) => (shared.includes(fd) ? fd : "ignore")), "ipc"];
}

/** A service may have no temporary folder that it can write to. */
function newSocketPath(spareFolder: string): string {
  const name = `trackzero-${randomBytes(4).toString("hex")}`;
  try {
    accessSync(tmpdir(), constants.W_OK);
    if (Buffer.byteLength(join(tmpdir(), name)) <= MAX_PATH_BYTES) return join(tmpdir(), name);
  } catch {
    // The spare folder serves.
  }
  return join(spareFolder, name);
}

/** Resolves once the reader offers the passwords. It ends when this process does, at the latest. */
async function startReader(job: ReaderJob): Promise<{ reader: ChildProcess; envelope: Envelope }> {
  const program = fileURLToPath(new URL("password-reader-main.js", import.meta.url));
  const reader = spawn(process.execPath, [program, JSON.stringify(job)], { stdio: descriptorsFor(job.flags) });
  const [report] = (await Promise.race([once(reader, "message"), once(reader, "disconnect")])) as [ReaderReport?];
  if (report === undefined) throw new TrackzeroError(DIED);
  if ("failure" in report) throw fromFailure(report.failure);
  return { reader, envelope: report.envelope };
}

/** Like `readOpenRequest`. The passwords are wiped when `work` asks for that, or settles. */
export async function withOpenRequest<T>(
  flags: OpenFlags,
  writable: OpenOptions["writable"],
  spareFolder: string,
  work: (request: OpenRequest, wipePasswords: () => void) => Promise<T>,
): Promise<T> {
  const socketPath = newSocketPath(spareFolder);
  const { reader, envelope } = await startReader({ flags, writable, socketPath });
  async function receive(target: Buffer): Promise<void> {
    const lengthBytes = await fetchSecrets(socketPath, target).finally(() => reader.connected && reader.disconnect());
    if (lengthBytes !== target.length) throw new TrackzeroError(DIED);
  }
  return withPasswordsBack(envelope, receive, work);
}
