// Keeps the measurement of KVM between commands. Whatever goes wrong here only costs another measurement.
import { randomUUID } from "node:crypto";
import { mkdir, readFile, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { hostname, release } from "node:os";
import { join } from "node:path";
import { cacheFolder } from "../host/folders.js";
import { requireTool } from "../host/tools.js";
import { type Measurement, QEMU } from "./accelerator-probe.js";

const VERSION = 1;
const HOUR_MS = 60 * 60_000;

/** A verdict against KVM may have come from a busy host, or from another hypervisor that held the processor. */
const LIFETIME_MS: Readonly<Record<Measurement["verdict"], number>> = {
  fast: 7 * 24 * HOUR_MS,
  slow: HOUR_MS,
  broken: HOUR_MS,
};

const cacheFile = (): string => join(cacheFolder(), "accelerator.json");

/** What a measurement holds for. The boot's id tells apart the hosts that one machine image is started on. */
export async function hostKey(): Promise<string> {
  const bootId = await readFile("/proc/sys/kernel/random/boot_id", "utf8").catch(() => "");
  const qemu = await realpath(requireTool(QEMU));
  const { size, mtimeMs } = await stat(qemu);
  return [hostname(), release(), bootId.trim(), qemu, size, mtimeMs].join(" ");
}

export async function recallMeasurement(key: string): Promise<Measurement | undefined> {
  try {
    const { version, key: savedKey, measuredAt, verdict, detail } = JSON.parse(await readFile(cacheFile(), "utf8"));
    const ageMs = Date.now() - Date.parse(measuredAt);
    const isCurrent = ageMs >= 0 && ageMs < LIFETIME_MS[verdict as Measurement["verdict"]];
    const fits = version === VERSION && savedKey === key && typeof detail === "string";
    return isCurrent && fits ? { verdict, detail } : undefined;
  } catch {
    return undefined;
  }
}

/** The file is replaced whole, so of two processes that measure at once the later one wins. */
export async function rememberMeasurement(key: string, measurement: Measurement): Promise<void> {
  const record = { version: VERSION, key, measuredAt: new Date().toISOString(), ...measurement };
  const draft = `${cacheFile()}.${randomUUID()}`;
  try {
    await mkdir(cacheFolder(), { recursive: true });
    await writeFile(draft, `${JSON.stringify(record, undefined, 2)}\n`);
    await rename(draft, cacheFile());
  } catch {
    await rm(draft, { force: true }).catch(() => {});
  }
}
