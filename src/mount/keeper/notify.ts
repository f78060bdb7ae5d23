// Telling the user something from the background. Nothing goes to a log, where it would outlast the mount.
import { constants } from "node:fs";
import { readlink, stat, writeFile } from "node:fs/promises";
import { invokingUser } from "../../host/invoking-user.js";
import { tryTool } from "../../host/run.js";
import { findTool } from "../../host/tools.js";

const DESKTOP_PATIENCE_MS = 5000;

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

/** Root has no desktop of its own, so under sudo the notice goes, as that user, to the desktop of whoever asked. */
async function showOnDesktop(notice: string): Promise<void> {
  const program = findTool("notify-send");
  if (program === undefined) return;
  const args = ["--urgency=critical", "trackzero", notice];
  const user = invokingUser();
  if (user === undefined) return void (await tryTool(program, args, { timeout: DESKTOP_PATIENCE_MS }));
  const env = { DBUS_SESSION_BUS_ADDRESS: `unix:path=/run/user/${user.uid}/bus` };
  const asUser = [`--reuid=${user.uid}`, `--regid=${user.gid}`, "--clear-groups", "--", program];
  await tryTool("setpriv", [...asUser, ...args], { env, timeout: DESKTOP_PATIENCE_MS });
}

/**
 * Tells the terminal that mounted the volume, if it is still there, and the desktop, if there is one. Others can read
 * a command's arguments, so the desktop gets only `event`, which completes "A volume ...".
 */
export async function tellUser(terminal: Terminal | undefined, message: string, event: string): Promise<void> {
  const command = invokingUser() ? "sudo trackzero list" : "trackzero list";
  await Promise.allSettled([
    terminal && writeTo(terminal, message),
    showOnDesktop(`A volume ${event}. See: ${command}`),
  ]);
}
