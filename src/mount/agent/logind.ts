// systemd-logind announces sleep and shutdown on the system bus, and waits a few seconds for those who hold a lock.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import { findTool, tiedToThisProcess } from "../../host/tools.js";
import { eventually } from "../runtime/waiting.js";

export type PowerEvent = "sleep" | "shutdown";

export interface PowerListener {
  /** logind waits until this has settled. */
  prepare(event: PowerEvent): Promise<void>;
  /** A sleep has passed unheard, or could: the monitor or the lock has gone. */
  onLost(): void;
}

export interface PowerWatch {
  /** Starts the monitor and takes the lock again, if they are missing and were not tried just now. */
  mend(): void;
  /** Tries at once, and resolves to the reason why logind would not wait for `prepare`, if there is one. */
  obstacle(): Promise<string | undefined>;
  /** Whether a sleep or a shutdown has been announced, and is not over. */
  isUnderWay(): boolean;
  stop(): void;
}

/** A program that we keep running. Its first line of output shows that it is at work. */
interface Helper {
  state: "starting" | "working" | "ended";
  complaint: string;
  stop(): void;
}

const MATCH = "type='signal',sender='org.freedesktop.login1',interface='org.freedesktop.login1.Manager'";
const SIGNAL = /^signal .* destination=\(null destination\) .* member=PrepareFor(Sleep|Shutdown)$/;
const LOCK = [
  "--what=sleep:shutdown",
  "--mode=delay",
  "--who=trackzero",
  "--why=Wiping passwords, dismounting volumes",
];
/** How logind refuses a lock once it has begun. */
const TOO_LATE = /already running/;
const START_PATIENCE_MS = 5000;
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 60_000;
/** Of time awake. The signal that ends a sleep can get lost. */
const LONGEST_PREPARATION_MS = 60_000;

/** Whether sleep and shutdown can be heard of on this machine. */
export function canWatchPower(): boolean {
  const address = process.env.DBUS_SYSTEM_BUS_ADDRESS ?? "unix:path=/run/dbus/system_bus_socket";
  const socketPath = /^unix:path=([^,;]+)/.exec(address)?.[1];
  return findTool("dbus-monitor") !== undefined && (socketPath === undefined || existsSync(socketPath));
}

/**
 * Runs a tool with one line of input. Stopping it ends that input, and kills a tool whose output is being followed.
 * `onLost` hears if the tool ends by itself while at work.
 */
function startHelper(tool: string, args: readonly string[], onLost: () => void, onLine?: (line: string) => void) {
  const child = spawn(...tiedToThisProcess(tool, args), { env: { ...process.env, LC_ALL: "C" } });
  const helper: Helper = {
    state: "starting",
    complaint: "",
    stop() {
      helper.state = "ended";
      child.stdin.end();
      if (onLine) child.kill();
    },
  };
  function ended(): void {
    const wasWorking = helper.state === "working";
    helper.state = "ended";
    child.stdin.destroy();
    if (wasWorking) onLost();
  }
  child.on("error", ended).on("close", ended);
  // A program that the tool has started keeps the output open until its input ends.
  child.on("exit", () => child.stdin.destroy());
  child.stdin.on("error", () => {}).write("\n");
  child.stderr.on("data", (chunk: Buffer) => {
    helper.complaint = String(chunk).trim();
  });
  createInterface(child.stdout).on("line", (line) => {
    if (helper.state === "ended") return;
    helper.state = "working";
    onLine?.(line);
  });
  return helper;
}

/** Tells the listener of each sleep and shutdown, until it is stopped. */
export function watchPower(listener: PowerListener): PowerWatch {
  // dbus-monitor prints the bus's greeting once it has subscribed. `cat` echoes our line once logind has given the lock.
  let monitor: Helper | undefined;
  let lock: Helper | undefined;
  let announced: PowerEvent | undefined;
  let underWayUntilMs = 0;
  let retry = { atMs: 0, pauseMs: FIRST_RETRY_MS };
  let stopped = false;

  const isUnderWay = (): boolean => performance.now() < underWayUntilMs;
  const isMissing = (helper: Helper | undefined): boolean => helper === undefined || helper.state === "ended";

  function onLost(): void {
    retry = { atMs: 0, pauseMs: FIRST_RETRY_MS };
    listener.onLost();
  }

  function start(): void {
    if (stopped || !canWatchPower()) return;
    if (isMissing(monitor)) {
      underWayUntilMs = 0;
      monitor = startHelper("dbus-monitor", ["--system", MATCH], onLost, onLine);
    }
    if (isMissing(lock) && !isUnderWay() && findTool("systemd-inhibit")) {
      lock = startHelper("systemd-inhibit", [...LOCK, "cat"], onLost);
    }
  }

  // A signal is printed as a line that names it, then a line with its argument: true before, false after.
  async function onLine(line: string): Promise<void> {
    const event = announced;
    announced = SIGNAL.exec(line)?.[1]?.toLowerCase() as PowerEvent | undefined;
    if (event === undefined) return;
    if (line.trim() !== "boolean true") {
      underWayUntilMs = 0;
      // A sleep that began before the monitor did is heard of only now.
      if (lock !== undefined) listener.onLost();
      return start();
    }
    underWayUntilMs = performance.now() + LONGEST_PREPARATION_MS;
    const held = lock;
    lock = undefined;
    await listener.prepare(event).catch(() => undefined);
    held?.stop();
  }

  start();
  return {
    mend() {
      if (performance.now() < retry.atMs) return;
      retry = { atMs: performance.now() + retry.pauseMs, pauseMs: Math.min(2 * retry.pauseMs, LAST_RETRY_MS) };
      start();
    },
    async obstacle() {
      start();
      await eventually(() => monitor?.state !== "starting" && lock?.state !== "starting", START_PATIENCE_MS);
      if (!findTool("dbus-monitor")) return "dbus-monitor is not installed";
      if (monitor?.state !== "working") return "the system bus does not answer";
      if (!findTool("systemd-inhibit")) return "systemd-logind is not installed";
      if (lock?.state === "working") return undefined;
      return `systemd-logind does not agree to wait${lock?.complaint ? ` (${lock.complaint})` : ""}`;
    },
    isUnderWay: () => isUnderWay() || TOO_LATE.test(lock?.complaint ?? ""),
    stop() {
      stopped = true;
      monitor?.stop();
      lock?.stop();
    },
  };
}
