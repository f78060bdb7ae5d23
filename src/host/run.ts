// Runs an external tool to its end, and returns its output or its failure.
import type { Options } from "execa";
import { TrackzeroError } from "../errors.js";
import { requireTool } from "./tools.js";

export type RunOptions = Pick<Options, "cwd" | "env" | "timeout" | "cancelSignal"> & {
  readonly input?: string | Uint8Array;
};

export interface RunResult {
  readonly exitCode: number | undefined;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs a tool to its end and reports how it went. Secrets go in `input`, never in `args` or `env`. */
export async function tryTool(name: string, args: readonly string[], options: RunOptions = {}): Promise<RunResult> {
  // execa is about a hundred modules, which a command that runs no tool need not load.
  const { execa } = await import("execa");
  const stdin = options.input === undefined ? "ignore" : "pipe";
  const env = { LC_ALL: "C.UTF-8", ...options.env };
  const child = execa(requireTool(name), args, { ...options, input: undefined, env, stdin, reject: false });
  // Given to execa, the input would be copied where the caller cannot wipe it.
  child.stdin?.end(options.input);
  const result = await child;
  const stderr = result.stderr || (result.exitCode === undefined ? (result.shortMessage ?? "") : "");
  return { exitCode: result.exitCode, stdout: result.stdout, stderr };
}

/** Runs a tool and returns its output. A failure becomes an error that quotes the tool's own words. */
export async function runTool(name: string, args: readonly string[], options: RunOptions = {}): Promise<string> {
  const { exitCode, stdout, stderr } = await tryTool(name, args, options);
  if (exitCode !== 0) throw new TrackzeroError(`${name} failed: ${(stderr || stdout).trim() || `exit ${exitCode}`}`);
  return stdout;
}
