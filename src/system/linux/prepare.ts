import { join } from "node:path";
import type { Bus } from "../../../harness/driver/options.js";
import type { SerialPort } from "../../../harness/driver/serial-port.js";
import { withVm } from "../../../harness/driver/vm.js";
import { using } from "../../disk/block-device.js";
import { type ImageFormat, openDisk } from "../../disk/image.js";
import { serveNbd } from "../../disk/nbd-server.js";
import { withScratchFolder } from "../../host/folders.js";
import type { Observer } from "../../progress.js";
import {
  type IntegrationAction,
  type LinuxFindings,
  type Obstacle,
  obstructedFindings,
  parseFindings,
  refuseObstacles,
} from "./findings.js";
import { buildStarter } from "./starter.js";
import { logWrites, type WriteLog } from "./write-log.js";

/** A disk that the caller has claimed and does not have open. */
export interface OfflineDisk {
  readonly path: string;
  readonly format: ImageFormat;
}

export interface InstallOptions extends Observer {
  /** Called when the checks have passed, before the first write. Whatever it throws leaves the disk untouched. */
  readonly approve?: (findings: LinuxFindings) => Promise<void> | void;
}

// An initramfs that was tailored to its machine has drivers for one kind of controller, so each is tried in turn.
const CONTROLLERS: readonly { readonly bus: Bus; readonly drivers: string }[] = [
  { bus: "virtio-blk", drivers: "virtio_pci virtio_blk" },
  { bus: "ahci", drivers: "ahci sd_mod" },
  { bus: "virtio-scsi", drivers: "virtio_pci virtio_scsi sd_mod" },
  { bus: "ide", drivers: "ata_piix sd_mod" },
  { bus: "nvme", drivers: "nvme" },
];

const MEMORY_MIB = 1536;
// Building an initramfs for each of several kernels under emulation takes this long on a busy host.
const DEADLINE_MS = 60 * 60_000;
const LAST_LINE = /^(end|failed|no-disk|no-kernel)$/m;

const NO_KERNEL: Obstacle = {
  reason: "No Linux kernel with an initramfs was found in a /boot folder or partition of the disk.",
  remedy: "If the disk need not boot, or its system is prepared already, use --os none.",
};
const NO_DRIVER: Obstacle = {
  reason: "The system's initramfs has no driver for any disk controller that QEMU offers.",
  remedy: "Rebuild it with all drivers (MODULES=most, or dracut --no-hostonly), or encrypt the system while it runs.",
};

/** Runs the action in the disk's own kernel. Returns undefined if that does not see the disk on this controller. */
function runInGuest(
  disk: WriteLog,
  action: IntegrationAction,
  { bus, drivers }: (typeof CONTROLLERS)[number],
  signal: AbortSignal | undefined,
): Promise<LinuxFindings | undefined> {
  return withScratchFolder(async (folder) => {
    const socketPath = join(folder, "disk");
    const machine = {
      disks: [{ path: socketPath, format: "nbd", bus }],
      kernel: { path: await buildStarter(folder, `ACTION=${action} DRIVERS="${drivers}"\n`) },
      memoryMib: MEMORY_MIB,
      serialPorts: 2,
      exitOnReboot: true,
      timeoutMs: DEADLINE_MS,
      signal,
    };
    return using(serveNbd(disk, { socketPath }), () =>
      withVm(machine, async (vm) => {
        const report = vm.serialPorts[1] as SerialPort;
        const [ending] = await report.waitFor(LAST_LINE);
        if (ending === "failed") throw await vm.failure("Preparing the Linux system failed. The disk is unchanged.");
        if (ending === "no-kernel") return obstructedFindings(NO_KERNEL);
        return ending === "end" ? parseFindings(report.log()) : undefined;
      }),
    );
  });
}

/** All that the guest writes is held in memory, so nothing reaches the disk unless the whole action succeeds. */
export function rehearse(
  disk: OfflineDisk,
  action: IntegrationAction,
  observer: Observer,
): Promise<{ findings: LinuxFindings; writes: WriteLog }> {
  return using(openDisk(disk.path, { format: disk.format }), async (device) => {
    for (const controller of CONTROLLERS) {
      const writes = logWrites(device);
      const findings = await runInGuest(writes, action, controller, observer.signal);
      if (findings) return { findings, writes };
    }
    return { findings: obstructedFindings(NO_DRIVER), writes: logWrites(device) };
  });
}

async function change(disk: OfflineDisk, action: IntegrationAction, options: InstallOptions): Promise<LinuxFindings> {
  const { findings, writes } = await rehearse(disk, action, options);
  refuseObstacles(findings);
  for (const warning of findings.warnings) options.onWarning?.(warning);
  await options.approve?.(findings);
  options.signal?.throwIfAborted();
  await using(openDisk(disk.path, { format: disk.format, writable: true }), (device) => writes.replay(device));
  return findings;
}

/** Looks at the Linux system on a plain disk, and writes nothing. */
export async function inspectLinux(disk: OfflineDisk, observer: Observer = {}): Promise<LinuxFindings> {
  observer.onProgress?.({ label: "Examining the Linux system in a virtual machine" });
  return (await rehearse(disk, "check", observer)).findings;
}

/** Makes the Linux system on a plain disk able to start encrypted. Refuses over any obstacle that it finds. */
export function installIntegration(disk: OfflineDisk, options: InstallOptions = {}): Promise<LinuxFindings> {
  options.onProgress?.({ label: "Preparing the Linux system in a virtual machine" });
  return change(disk, "install", options);
}

/** Takes the integration out of the Linux system on a decrypted disk. */
export async function removeIntegration(disk: OfflineDisk, observer: Observer = {}): Promise<void> {
  observer.onProgress?.({ label: "Removing the Linux integration in a virtual machine" });
  await change(disk, "remove", observer);
}
