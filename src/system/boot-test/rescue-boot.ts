// Boots a rescue disk in a virtual machine, to check that it starts and that the password opens it.
import type { Observer } from "../../progress.js";
import { waitForBootScreen } from "../../qemu/boot-wait.js";
import { withVm } from "../../qemu/vm.js";
import type { Vm } from "../../qemu/vm-interface.js";
import { unlock, waitForPrompt } from "./password-prompt.js";
import { STRANGER_BUS, STRANGER_TIMEOUT_MS } from "./pretest.js";
import { chooseRepair, enterPassword } from "./repair-menu.js";

const MEMORY_MIB = 64;

export interface RescueBoot {
  readonly iso: string;
  readonly disk: { readonly path: string; readonly format: string };
  /** Without one, the disk must only start and find its drive. */
  readonly password?: string | Uint8Array | undefined;
}

/** At the first prompt the drive's key data could cover for the disk's. Restore key data tries the disk's first. */
async function openOwnKeyData(vm: Vm, password: string | Uint8Array): Promise<void> {
  await chooseRepair(vm, "key-data");
  await enterPassword(vm, password);
  const screen = await waitForBootScreen(vm, /Wrong password\.|opens this disk's key data/);
  if (screen.includes("Wrong password.")) throw await vm.failure("The password does not open the rescue disk.");
}

/**
 * Boots a rescue disk, and throws a VmError unless the password opens its key data. If the drive is set up already,
 * the disk must also unlock that. The drive is only read, whoever has locked it.
 */
export async function testBootRescue({ iso, disk, password }: RescueBoot, observer: Observer = {}): Promise<void> {
  const { signal, onProgress, onWarning } = observer;
  const machine = {
    disks: [{ path: disk.path, format: disk.format, bus: STRANGER_BUS, throwaway: true, ignoreLocks: true }],
    cdrom: iso,
    bootOrder: ["cdrom"] as const,
    memoryMib: MEMORY_MIB,
    // Unknown boot code may reset the machine at once. Pausing then keeps the evidence in memory.
    extraArguments: ["-action", "reboot=shutdown,shutdown=pause"],
    timeoutMs: STRANGER_TIMEOUT_MS,
    ...{ signal, onProgress, onWarning },
  };
  await withVm(machine, async (vm) => {
    onProgress?.({ label: "Starting the rescue disk in a virtual machine" });
    const screen = await waitForPrompt(vm);
    if (!screen.includes("trackzero rescue disk")) throw await vm.failure("The rescue disk did not start.");
    const foundDrive = screen.includes("Its drive is");
    if (password === undefined) {
      if (!foundDrive) throw await vm.failure("The rescue disk did not find its drive.");
      return;
    }
    onProgress?.({ label: "Trying the password on the rescue disk" });
    await openOwnKeyData(vm, password);
    if (!foundDrive) return;
    await waitForBootScreen(vm, /(\(y\/n\)|continue\.)$/);
    await vm.press("esc");
    await unlock(vm, password);
  });
}
