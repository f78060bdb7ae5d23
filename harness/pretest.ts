import type { Observer } from "../src/progress.js";
import type { Bus, VmOptions } from "./driver/options.js";
import { withVm } from "./driver/vm.js";
import { unlock } from "./prompt.js";
import { askingForProof, expectProof } from "./proof.js";

const DEFAULT_TIMEOUT_MS = 600_000;

/** Enough for any distribution's initramfs. */
export const STRANGER_MEMORY_MIB: number = 1024;
/** Distributions' kernels for real hardware and for clouds both have this driver. */
export const STRANGER_BUS: Bus = "virtio-scsi";

export interface PretestOptions extends Observer, Pick<VmOptions, "cdrom" | "usb" | "timeoutMs"> {
  readonly password: string | Uint8Array;
  /**
   * "system": the initramfs must report that root is mounted through our mappings.
   * "loader": the loader must unlock the drive and start the original boot code.
   */
  readonly proof: "system" | "loader";
  readonly bus?: Bus;
}

/**
 * Boots a disk, from `cdrom` or `usb` if given, and types the password. Throws a VmError that shows the screen
 * unless the boot succeeds. The disk is only read, whoever has locked it.
 */
export async function pretest(
  disk: { readonly path: string; readonly format: string },
  options: PretestOptions,
): Promise<void> {
  const { cdrom, usb, signal, bus = STRANGER_BUS, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const machine: VmOptions = {
    disks: [{ path: disk.path, format: disk.format, bus, throwaway: true, ignoreLocks: true }],
    // Were the disk in the list too, its own loader would cover for a rescue disk that does not boot.
    bootOrder: [cdrom === undefined ? (usb === undefined ? "disk0" : "usb") : "cdrom"],
    memoryMib: STRANGER_MEMORY_MIB,
    // Unknown boot code may reset the machine at once. Pausing then keeps the evidence in memory.
    extraArguments: ["-boot", "strict=on", "-action", "reboot=shutdown,shutdown=pause"],
    ...{ cdrom, usb, signal, timeoutMs },
  };
  await withVm(askingForProof(machine), async (vm) => {
    await unlock(vm, options.password);
    if (options.proof === "loader") return;
    options.onProgress?.({ label: "The password unlocks the drive. Waiting for the system to start" });
    await expectProof(vm);
  });
}
