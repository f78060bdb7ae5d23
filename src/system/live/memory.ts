// The converter locks its memory and is spared by the OOM killer, so a shortage would end the user's programs instead.
import { readFileSync } from "node:fs";
import { RefusedError } from "../../errors.js";

/** The copy of Node and trackzero in RAM, and the converter's own heap and zone. */
const NEEDED_MIB = 200;

/** What the kernel could hand out: available memory, plus what it could swap out, up to half of all RAM. */
function spareMib(meminfo: string): number {
  const mib = (name: string): number => Number(new RegExp(`^${name}: +(\\d+) kB$`, "m").exec(meminfo)?.[1]) / 1024;
  return mib("MemAvailable") + Math.min(mib("SwapFree") || 0, mib("MemTotal") / 2);
}

/** Says nothing if the kernel does not report its memory. */
export function refuseWithoutMemory(meminfo: string = readFileSync("/proc/meminfo", "utf8")): void {
  const spare = spareMib(meminfo);
  if (!(spare < NEEDED_MIB)) return;
  throw new RefusedError(
    `A live conversion needs ${NEEDED_MIB} MiB of RAM, and this system can spare ${Math.floor(spare)} MiB.`,
    "Stop some programs or add swap space, then try again. Or convert the disk from another system.",
  );
}
