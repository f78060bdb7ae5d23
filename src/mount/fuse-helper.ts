import { spawn } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { stat } from "node:fs/promises";
import { TrackzeroError } from "../errors.js";
import { findTool, tiedToThisProcess } from "../host/tools.js";
import { type MountEntry, readMountTable } from "./mount-table.js";
import { eventually } from "./waiting.js";

const START_PATIENCE_MS = 300_000;
const MAX_COMPLAINT_LENGTH = 2000;

/** A FUSE program that runs as our child for as long as its file system is mounted. */
export interface FuseHelper {
  running(): boolean;
  /** What it said, if it ended with an error or by a signal. */
  failure(): string | undefined;
  kill(signal: NodeJS.Signals): void;
}

/** Why this user cannot mount through FUSE here, or undefined if they can. */
export function fuseObstacle(): string | undefined {
  if (!findTool("nbdfuse")) return "nbdfuse is not installed (sudo apt-get install libnbd-bin fuse3)";
  try {
    accessSync("/dev/fuse", constants.R_OK | constants.W_OK);
    return undefined;
  } catch {
    return "/dev/fuse is missing or closed to this user";
  }
}

/**
 * Starts a FUSE program and waits until its mount answers. If we crash, it is killed outright: its mount then stays
 * and gives errors, where a tidy exit would let programs write plaintext into the folder underneath.
 */
export async function startFuseHelper(
  label: string,
  [tool = "", ...args]: readonly string[],
  isItsMount: (entry: MountEntry) => boolean,
): Promise<FuseHelper> {
  const child = spawn(...tiedToThisProcess(tool, args, "KILL"), { stdio: ["ignore", "pipe", "pipe"] });
  let complaint = "";
  let running = true;
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk: Buffer) => {
      complaint = (complaint + chunk).slice(-MAX_COMPLAINT_LENGTH);
    });
  }
  child.on("error", (error) => {
    complaint = error.message;
  });
  child.on("close", () => {
    running = false;
  });
  const words = (): string => `${label} failed: ${complaint.trim() || (child.signalCode ?? `exit ${child.exitCode}`)}`;

  const itsMount = async (): Promise<MountEntry | undefined> => (await readMountTable()).find(isItsMount);
  await eventually(async () => !running || (await itsMount()) !== undefined, START_PATIENCE_MS);
  const mounted = await itsMount();
  if (!mounted || !(await stat(mounted.mountPoint).catch(() => undefined))) {
    await eventually(() => !running, 1000);
    child.kill("SIGKILL");
    throw new TrackzeroError(words());
  }
  return {
    running: () => running,
    failure: () => (running || child.exitCode === 0 ? undefined : words()),
    kill: (signal) => void child.kill(signal),
  };
}
