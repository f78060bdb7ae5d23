// Telling the user something from the background. Nothing goes to a log, where it would outlast the mount.
import { constants } from "node:fs";
import { readlink, stat, writeFile } from "node:fs/promises";
import { tryTool } from "../host/run.js";
import { findTool } from "../host/tools.js";

export interface Terminal {
  readonly path: string;
  /** Terminals' names are reused. This tells ours from a later one, which may be somebody else's. */
  readonly identity: string;
}

async function identityOf(path: string): Promise<string> {
  const { uid, ctimeMs } = await stat(path);
  return `${uid} ${ctimeMs}`;
}

export async function currentTerminal(): Promise<Terminal | undefined> {
  if (!process.stderr.isTTY) return undefined;
  const path = await readlink("/proc/self/fd/2");
  return identityOf(path).then(
    (identity) => ({ path, identity }),
    () => undefined,
  );
}

async function writeTo({ path, identity }: Terminal, message: string): Promise<void> {
  if ((await identityOf(path)) !== identity) return;
  const flag = constants.O_WRONLY | constants.O_NOCTTY | constants.O_NONBLOCK;
  await writeFile(path, `\ntrackzero: ${message.replace(/[^\P{Cc}\n]/gu, "\ufffd")}\n`, { flag });
}

/** Tells the terminal that mounted the volume, if it is still there, and the desktop, if there is one. */
export async function tellUser(terminal: Terminal | undefined, message: string): Promise<void> {
  // Others can read a command's arguments, so the desktop is not told why.
  const notice = ["--urgency=critical", "trackzero", "A volume has turned read-only. See: trackzero list"];
  await Promise.allSettled([
    terminal && writeTo(terminal, message),
    findTool("notify-send") && tryTool("notify-send", notice, { timeout: 5000 }),
  ]);
}
