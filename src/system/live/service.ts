// Installing, starting, stopping and watching the systemd service.
import { existsSync } from "node:fs";
import { mkdir, readFile, rename, rm, rmdir, symlink, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { RefusedError } from "../../errors.js";
import { packagePath } from "../../host/package.js";
import { runTool, tryTool } from "../../host/run.js";
import type { Observer } from "../../progress.js";
import { integrateRunningSystem } from "../linux/integrate-running.js";
import { IN_MEMORY_COMMAND } from "./copy-to-ram.js";
import { OUTCOME_FILE, SERVICE, UNITS_FOLDER, UNPACKING_FILE } from "./paths.js";

const SLEEP_LINKS = "sleep.target.requires";
const SLEEP_SERVICE = "trackzero-sleep.service";
/** Each unit, and the folder whose link starts it. */
const UNITS = { [SERVICE]: "multi-user.target.wants", [SLEEP_SERVICE]: SLEEP_LINKS };
const POLL_MS = 1000;
/** Asking systemd starts a process, so it is asked seldom until the run has reported. */
const POLLS_PER_QUESTION = 10;

function runsSystemd(): boolean {
  return existsSync("/run/systemd/system");
}

export function refuseIfServiceCannotRun(): void {
  if (!runsSystemd()) {
    throw new RefusedError(
      "This system does not run systemd, which a live conversion needs.",
      "Convert the disk from another system, while nothing on it is mounted.",
    );
  }
  if (existsSync(UNPACKING_FILE)) {
    throw new RefusedError(
      "The installation of the trackzero package is unfinished, so its files may be of two versions.",
      "If it was interrupted, run sudo dpkg --configure -a, and install the .deb file again with sudo dpkg --install.",
    );
  }
}

/** A command line as systemd.service(5) reads it. */
export function unitCommand(words: readonly string[]): string {
  const hex = (character: string): string => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return words.map((word) => word.replace(/[^\w/.=:@+\u0080-\uffff%-]/g, hex).replaceAll("%", "%%")).join(" ");
}

/** The units name this Node and this copy of trackzero, so they are written anew whenever a conversion is started. */
export async function installService(): Promise<void> {
  const commands: Readonly<Record<string, string>> = {
    "@INSTALLED@": unitCommand([process.execPath, packagePath("dist/src/system/live/service-main.js")]),
    "@IN_MEMORY@": unitCommand(IN_MEMORY_COMMAND),
  };
  let changed = false;
  for (const [name, folder] of Object.entries(UNITS)) {
    const template = await readFile(packagePath("guest/live", name), "utf8");
    const text = template.replace(/@[A-Z_]+@/g, (placeholder) => commands[placeholder] ?? placeholder);
    const [file, link] = [`${UNITS_FOLDER}/${name}`, `${UNITS_FOLDER}/${folder}/${name}`];
    if (existsSync(link) && (await readFile(file, "utf8").catch(() => "")) === text) continue;
    // A power cut must leave the old unit or the new one, and its link, or the conversion would not go on.
    await writeFile(`${file}.new`, text, { flush: true, mode: 0o644 });
    await rename(`${file}.new`, file);
    await mkdir(`${UNITS_FOLDER}/${folder}`, { recursive: true });
    if (!existsSync(link)) {
      await rm(link, { force: true });
      await symlink(`../${name}`, link);
    }
    changed = true;
  }
  if (changed && runsSystemd()) await runTool("systemctl", ["daemon-reload"]);
}

/** The integration's own removal takes the units and the order with it. */
export async function removeIntegrationAndService(disk: string, observer: Observer): Promise<void> {
  await integrateRunningSystem("remove", disk, observer);
  // This fails, as it should, if other units have links there.
  await rmdir(`${UNITS_FOLDER}/${SLEEP_LINKS}`).catch(() => {});
}

/** True also while it starts, stops, or waits to start again. */
export async function isServiceActive(): Promise<boolean> {
  const { stdout } = await tryTool("systemctl", ["is-active", SERVICE]);
  return /^(active|activating|deactivating)/.test(stdout);
}

export async function startService(): Promise<void> {
  // systemd counts starts that come in quick succession, and would refuse the sixth.
  await tryTool("systemctl", ["reset-failed", SERVICE]);
  // A sleep that another unit made fail leaves this one active, and then it would not pause for the next.
  await tryTool("systemctl", ["stop", SLEEP_SERVICE]);
  await runTool("systemctl", ["start", SERVICE]);
}

/** Returns, once the converter has let go of the disk, whether it was running. */
export async function stopService(): Promise<boolean> {
  if (!(await isServiceActive())) return false;
  await runTool("systemctl", ["stop", SERVICE]);
  return true;
}

/** Calls `hasSeenEnough` until it says so, the service has ended or the signal is aborted. True in the first case. */
export async function watchService(hasSeenEnough: () => Promise<boolean>, signal?: AbortSignal): Promise<boolean> {
  for (let polls = 1; !signal?.aborted; polls++) {
    if (await hasSeenEnough()) return true;
    if ((polls % POLLS_PER_QUESTION === 0 || existsSync(OUTCOME_FILE)) && !(await isServiceActive())) break;
    await sleep(POLL_MS);
  }
  return false;
}
