import { type ChildProcess, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

/** Starts one of this folder's programs in a session of its own, with a private channel to it and nothing else. */
export function startInBackground(program: string, environment: NodeJS.ProcessEnv = {}): ChildProcess {
  // It starts in the root folder, so as to keep no file system busy.
  const runtime = process.env.XDG_RUNTIME_DIR && resolve(process.env.XDG_RUNTIME_DIR);
  // The link still leads to our Node when its file has been replaced or removed.
  return spawn("/proc/self/exe", [fileURLToPath(new URL(program, import.meta.url))], {
    argv0: process.execPath,
    cwd: "/",
    detached: true,
    env: { ...process.env, XDG_RUNTIME_DIR: runtime, ...environment },
    serialization: "advanced",
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
}

/** Names this process, and keeps its memory out of core dumps where the kernel allows. */
export function becomeBackground(title: string): void {
  process.title = title;
  try {
    writeFileSync("/proc/self/coredump_filter", "0");
  } catch {
    // A kernel without core dumps has no such file.
  }
}
