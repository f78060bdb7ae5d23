// systemd-logind announces sleep and shutdown on the system bus, and waits a few seconds for those who hold a lock.
import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import { findTool, tiedToThisProcess } from "../host/tools.js";

export type PowerEvent = "sleep" | "shutdown";

const MATCH = "type='signal',sender='org.freedesktop.login1',interface='org.freedesktop.login1.Manager'";

/** Whether sleep and shutdown can be heard of on this machine. */
export function canWatchPower(): boolean {
  const address = process.env.DBUS_SYSTEM_BUS_ADDRESS ?? "unix:path=/run/dbus/system_bus_socket";
  const socketPath = /^unix:path=([^,;]+)/.exec(address)?.[1];
  return findTool("dbus-monitor") !== undefined && (socketPath === undefined || existsSync(socketPath));
}

/** Asks logind to wait for us. The lock lasts until the returned process's input is closed. */
function takeLock(): ChildProcess | undefined {
  if (!findTool("systemd-inhibit")) return undefined;
  const args = ["--what=sleep:shutdown", "--mode=delay", "--who=trackzero", "--why=Dismounting volumes", "cat"];
  const lock = spawn(...tiedToThisProcess("systemd-inhibit", args), { stdio: ["pipe", "ignore", "ignore"] });
  lock.on("error", () => {}).stdin.on("error", () => {});
  return lock;
}

/** Runs `prepare` before each sleep and shutdown, until the returned function is called. */
export function watchPower(prepare: (event: PowerEvent) => Promise<void>): () => void {
  const monitor = spawn(...tiedToThisProcess("dbus-monitor", ["--system", MATCH]), {
    stdio: ["ignore", "pipe", "ignore"],
  }).on("error", () => {});
  let lock = takeLock();
  let announced: PowerEvent | undefined;
  let stopped = false;

  // A signal is printed as a line that names it, then a line with its argument: true before, false after.
  createInterface(monitor.stdout).on("line", async (line) => {
    const event = announced;
    const member = /^signal .* destination=\(null destination\) .* member=PrepareFor(Sleep|Shutdown)$/.exec(line)?.[1];
    announced = member?.toLowerCase() as PowerEvent | undefined;
    if (event === undefined || stopped) return;
    const held = lock;
    lock = line.trim() === "boolean true" ? undefined : takeLock();
    if (line.trim() === "boolean true") await prepare(event).catch(() => undefined);
    held?.stdin?.end();
  });
  return () => {
    stopped = true;
    monitor.kill();
    lock?.stdin?.end();
  };
}
