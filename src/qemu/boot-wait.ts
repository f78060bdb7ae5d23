// Waits for a booting virtual machine, and fails early if the boot is stuck.
import { stripVTControlCharacters } from "node:util";
import { type Sample, stallDetector } from "./stall.js";
import type { Vm } from "./vm-interface.js";
import type { WaitOptions } from "./waiting.js";

const SAMPLE_INTERVAL_MS = 1000;
const SERIAL_TAIL_CHARACTERS = 16_000;

export interface BootWaitOptions extends WaitOptions {
  /** A shorter interval shortens all patience alike. */
  readonly sampleIntervalMs?: number;
}

interface DiskStatistics {
  readonly stats: { readonly rd_operations: number; readonly wr_operations: number };
}

async function takeSample(vm: Vm): Promise<Sample> {
  const { status } = (await vm.qmp.execute("query-status")) as { status: string };
  const disks = (await vm.qmp.execute("query-blockstats")) as DiskStatistics[];
  return {
    consoles: [await vm.screen(), stripVTControlCharacters(vm.serial.unread().slice(-SERIAL_TAIL_CHARACTERS))],
    status,
    registers: await vm.qmp.human("info registers -a"),
    diskRequests: disks.reduce((sum, { stats }) => sum + stats.rd_operations + stats.wr_operations, 0),
  };
}

/** Like `vm.waitUntil`, for a machine that is starting: a boot that is stuck fails long before the deadline. */
export function waitDuringBoot<T>(
  vm: Vm,
  what: string,
  probe: () => T | undefined | Promise<T | undefined>,
  { sampleIntervalMs = SAMPLE_INTERVAL_MS, ...options }: BootWaitOptions = {},
): Promise<T> {
  const detectStall = stallDetector();
  let sampledMs = performance.now();

  async function watchfulProbe(): Promise<T | undefined> {
    const found = await probe();
    if (found !== undefined || performance.now() - sampledMs < sampleIntervalMs) return found;
    // A machine that has gone off gives no sample, and waitUntil reports that.
    const sample = await takeSample(vm).catch(() => undefined);
    sampledMs = performance.now();
    const stall = sample && detectStall(sample);
    if (stall) throw await vm.failure(`The machine got stuck while waiting for ${what}. ${stall.reason}`, stall.silent);
    return undefined;
  }
  return vm.waitUntil(what, watchfulProbe, options);
}

/** Like `vm.waitForScreen`, for a machine that is starting. */
export function waitForBootScreen(vm: Vm, pattern: RegExp): Promise<string> {
  return waitDuringBoot(vm, `${pattern} on the screen`, async () => pattern.exec(await vm.screen())?.input);
}
