// Starting the keeper and the agent.

import { type ChildProcess, spawn } from "node:child_process";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { protectSecrets } from "../../crypto/secret-memory.js";

/** In a background process, the pipe from its parent that carries passwords. */
export const PASSWORD_FD = 4;

/** Starts one of our programs in a session of its own, with only a private channel and a pipe to it. */
export function startInBackground(program: URL, environment: NodeJS.ProcessEnv = {}): ChildProcess {
  // It starts in the root folder, so as to keep no file system busy.
  const runtime = process.env.XDG_RUNTIME_DIR && resolve(process.env.XDG_RUNTIME_DIR);
  // The link still leads to our Node when its file has been replaced or removed.
  return spawn("/proc/self/exe", [fileURLToPath(program)], {
    argv0: process.execPath,
    cwd: "/",
    detached: true,
    env: { ...process.env, XDG_RUNTIME_DIR: runtime, ...environment },
    serialization: "advanced",
    stdio: ["ignore", "ignore", "ignore", "ipc", "pipe"],
  });
}

/** Closes our ends of the channel and the pipe, so that this process can end before that one. */
export function leaveInBackground(child: ChildProcess): void {
  if (child.connected) child.disconnect();
  child.stdio[PASSWORD_FD]?.destroy();
  child.unref();
}

/** Names this process, and keeps the secrets that it is about to get off the disk. */
export function becomeBackground(title: string): void {
  process.title = title;
  protectSecrets();
}
