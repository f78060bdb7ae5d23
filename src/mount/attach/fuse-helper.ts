// Starts a FUSE program as a child process, waits for its mount, and reports how it fails.
import { spawn } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { stat } from "node:fs/promises";
import { TrackzeroError } from "../../errors.js";
import { findTool, tiedToThisProcess } from "../../host/tools.js";
import { type MountEntry, readMountTable } from "../kernel/mount-table.js";
import { eventually } from "../runtime/waiting.js";

const START_PATIENCE_MS = 300_000;
const MAX_COMPLAINT_LENGTH = 2000;

/** A FUSE program that runs as our child for as long as its file system is mounted. */
export interface FuseHelper {
  running(): boolean;
  /** The end of what it has printed. */
  said(): string;
  /** A sentence, if it has ended with an error or by a signal that was not ours. */
  failure(): string | undefined;
  kill(signal: NodeJS.Signals): void;
}

/** What drivers print on every mount, whatever the state of the file system. */
const ROUTINE = /^(FUSE exfat [\d.]+.*|Mounting read-only\.|.*Writing to the journal is not supported\.)$/;

/** The lines of a driver's output that are worth passing on. */
export function driverRemarks(output: string): string[] {
  const lines = output.split("\n").map((line) => line.trim());
  return lines.filter((line) => line !== "" && !ROUTINE.test(line));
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
  let signalled = false;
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
  function words(): string {
    const how = child.signalCode ? `was ended by ${child.signalCode}` : `failed with exit code ${child.exitCode}`;
    const lines = driverRemarks(complaint).join(" ");
    return lines ? `${label} ${how}: ${lines.replace(/\.?$/, ".")}` : `${label} ${how}.`;
  }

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
    said: () => complaint,
    failure: () => (running || signalled || child.exitCode === 0 ? undefined : words()),
    kill(signal) {
      signalled ||= running;
      child.kill(signal);
    },
  };
}
