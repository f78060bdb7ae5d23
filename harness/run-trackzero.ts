// Runs trackzero's own command line as a child process, and checks its exit code.
import { execa } from "execa";
import { TrackzeroError } from "../src/errors.js";
import { packagePath } from "../src/host/package.js";
import { tiedToThisProcess } from "../src/host/tools.js";
import { withFifo } from "../src/qemu/fifo.js";
import { watchFiles } from "./file-watch.js";

export interface CommandOptions {
  /** Null gives the command none. */
  readonly password?: string | null;
  readonly newPassword?: string;
  /** The exit code to expect, 0 unless given. */
  readonly exitCode?: number;
  readonly signal?: AbortSignal;
}

export interface CommandResult {
  readonly stdout: string;
  readonly stderr: string;
}

export const EXIT_PAUSED: number = 5;
const EXIT_REFUSED = 4;

const TAKES_NO_PASSWORD = /^(system (check|status|pause)|escrow (init|list|check|retire|reset)|doctor)\b/;

async function run(args: readonly string[], options: CommandOptions): Promise<CommandResult> {
  const { exitCode: expected = 0, signal } = options;
  const password = TAKES_NO_PASSWORD.test(args.join(" ")) ? undefined : (options.password ?? undefined);
  const passwordFlags = password === undefined ? [] : ["--password-file", "-"];
  const command = [packagePath("bin/trackzero.js"), ...args, ...passwordFlags, "--yes"];
  const changes = expected === EXIT_REFUSED ? watchFiles(args) : undefined;
  const { exitCode, stdout, stderr } = await execa(...tiedToThisProcess(process.execPath, command, "KILL"), {
    input: password ?? "",
    cancelSignal: signal,
    reject: false,
  });
  signal?.throwIfAborted();
  const name = args.slice(0, 2).join(" ");
  const changed = exitCode === expected ? (await changes?.())?.join(" ") : undefined;
  if (changed) throw new TrackzeroError(`trackzero ${name} said that it wrote nothing, but: ${changed}`);
  if (exitCode === expected) return { stdout, stderr };
  throw new TrackzeroError(`trackzero ${name} ended with exit code ${exitCode}, not ${expected}.\n${stderr}`);
}

/** Runs this package's own command line as a user's script would, with --yes and with passwords through pipes. */
export function runTrackzero(args: readonly string[], options: CommandOptions = {}): Promise<CommandResult> {
  const { newPassword } = options;
  if (newPassword === undefined) return run(args, options);
  return withFifo(async (path) => {
    // Opening a pipe blocks until the other end opens it, which a failing command never does. A child can be killed.
    const writer = execa(...tiedToThisProcess("tee", [path]), { input: newPassword, stdout: "ignore", reject: false });
    try {
      return await run([...args, "--new-password-file", path], options);
    } finally {
      writer.kill();
      await writer;
    }
  });
}
