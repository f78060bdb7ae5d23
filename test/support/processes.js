import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

function commandLine(pid) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, "utf8");
  } catch {
    return "";
  }
}

/** The running QEMU machines whose command line holds `text`. */
export function machinesNaming(text) {
  const lines = readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .map(commandLine);
  return lines.filter((line) => /^[^\0]*qemu-system/.test(line) && line.includes(text));
}

/** Whether `condition` comes to hold within two minutes. */
export async function eventually(condition) {
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(20)) if (condition()) return true;
  return false;
}
