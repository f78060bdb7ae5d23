// The trial boot before encryption: starts a disk in a virtual machine and checks that its password works.
import { accessSync, constants } from "node:fs";
import type { Observer } from "../../progress.js";
import type { Bus, VmOptions } from "../../qemu/options.js";
import { withVm } from "../../qemu/vm.js";
import { askingForProof, expectStart } from "./boot-proof.js";
import { unlock, waitForPrompt } from "./password-prompt.js";

const RESCUE_BANNER = "trackzero rescue disk";

/** Of each wait on a system that we did not build. */
export const STRANGER_TIMEOUT_MS: number = 600_000;
/** Enough for any distribution's initramfs. */
export const STRANGER_MEMORY_MIB: number = 1024;
/** Distributions' kernels for real hardware and for clouds both have this driver. */
export const STRANGER_BUS: Bus = "virtio-scsi";

export interface PretestOptions extends Observer, Pick<VmOptions, "cdrom" | "usb" | "timeoutMs"> {
  readonly password: string | Uint8Array;
  /**
   * "system": the initramfs must report that root is mounted through our mappings, and systemd that the rest is.
   * "loader": the loader must unlock the drive and start the original boot code.
   */
  readonly proof: "system" | "loader";
  readonly bus?: Bus;
}

/** The little that a system writes before its proof is still plaintext, which belongs on no other disk. */
function folderInRam(): string | undefined {
  try {
    accessSync("/dev/shm", constants.W_OK);
    return "/dev/shm";
  } catch {
    return undefined;
  }
}

/**
 * Boots a disk, from `cdrom` or `usb` if given, and types the password. Throws a VmError that shows the screen
 * unless the boot succeeds. The disk is only read, whoever has locked it.
 */
export async function pretest(
  disk: { readonly path: string; readonly format: string },
  options: PretestOptions,
): Promise<void> {
  const { cdrom, usb, signal, onProgress, onWarning, bus = STRANGER_BUS, timeoutMs = STRANGER_TIMEOUT_MS } = options;
  const machine: VmOptions = {
    disks: [{ path: disk.path, format: disk.format, bus, throwaway: true, ignoreLocks: true }],
    memoryMib: STRANGER_MEMORY_MIB,
    overlayFolder: folderInRam(),
    exitOnReboot: true,
    // Unknown boot code may reset the machine at once. Pausing then keeps the evidence in memory.
    extraArguments: options.proof === "loader" ? ["-no-shutdown"] : [],
    ...{ cdrom, usb, signal, onProgress, onWarning, timeoutMs },
  };
  await withVm(askingForProof(machine), async (vm) => {
    onProgress?.({ label: "Starting the disk in a virtual machine, and typing the password" });
    // The BIOS passes over a rescue disk that does not boot, and the drive's own loader would cover for it.
    if ((cdrom ?? usb) !== undefined && !(await waitForPrompt(vm)).includes(RESCUE_BANNER)) {
      throw await vm.failure("The machine did not start from the rescue disk.");
    }
    await unlock(vm, options.password);
    if (options.proof === "loader") return;
    onProgress?.({ label: "The password unlocks the drive. Waiting for the system to start" });
    await expectStart(vm);
  });
}
