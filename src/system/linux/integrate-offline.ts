// Checks, installs or removes encrypted-boot support in a disk's Linux system, by starting its kernel in QEMU.

import { join } from "node:path";
import type { BlockDevice } from "../../disk/block-device.js";
import { type ImageFormat, openDisk } from "../../disk/image/image.js";
import { serveNbd } from "../../disk/nbd/server.js";
import { withScratchFolder } from "../../host/folders.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { waitDuringBoot } from "../../qemu/boot-wait.js";
import type { Bus } from "../../qemu/options.js";
import type { SerialPort } from "../../qemu/serial-port.js";
import { withVm } from "../../qemu/vm.js";
import type { Vm } from "../../qemu/vm-interface.js";
import {
  type IntegrationAction,
  type LinuxFindings,
  type Obstacle,
  obstructedFindings,
  parseFindings,
  refuseObstacles,
} from "./findings.js";
import { buildStarter } from "./grub-image.js";
import { whyNoKernel } from "./no-kernel.js";
import { requireVmTools } from "./vm-tools.js";
import { logWrites, type WriteLog } from "./write-log.js";

/** A disk that the caller has claimed and does not have open. */
export interface OfflineDisk {
  readonly path: string;
  readonly format: ImageFormat;
  /** The claim's own way to write, where there is one, so that it knows of the change. */
  readonly write?: (work: (device: BlockDevice) => Promise<void>) => Promise<void>;
  /** The disk as its system sees it, if the file holds that encrypted. `write` must then give the same. */
  readonly plaintext?: BlockDevice;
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
/** The text comes from a machine that runs the image's own code, so only a short line of plain characters passes. */
const STEP_LINE = /^step\t([ -~]{1,120})\n/gm;

const TITLES: Readonly<Record<IntegrationAction, string>> = {
  check: "Examining the Linux system",
  install: "Preparing the Linux system",
  remove: "Removing the Linux integration",
};

const NO_DRIVER: Obstacle = {
  reason: "The system's initramfs has no driver for any disk controller that QEMU offers.",
  remedy: "Rebuild it with all drivers (MODULES=most, or dracut --no-hostonly), or encrypt the system while it runs.",
};

/** Passes on each step that the guest reports, and returns its last line. */
function followReport(vm: Vm, report: SerialPort, onStep: (step: string) => void): Promise<string> {
  let stepsSeen = 0;
  return waitDuringBoot(vm, "its report on the Linux system", () => {
    const text = report.log();
    const steps = [...text.matchAll(STEP_LINE)];
    for (const [, step = ""] of steps.slice(stepsSeen)) onStep(step);
    stepsSeen = steps.length;
    return LAST_LINE.exec(text)?.[0];
  });
}

/** Runs the action in the disk's own kernel. Returns undefined if that does not see the disk on this controller. */
function runInGuest(
  disk: WriteLog,
  action: IntegrationAction,
  { bus, drivers }: (typeof CONTROLLERS)[number],
  { signal, onProgress, onWarning }: Observer,
): Promise<LinuxFindings | undefined> {
  const onStep = (step: string): void => onProgress?.({ label: `${TITLES[action]}: ${step}` });
  return withScratchFolder(async (folder) => {
    const socketPath = join(folder, "disk");
    const machine = {
      disks: [{ path: socketPath, format: "nbd", bus }],
      kernel: { path: await buildStarter(folder, `ACTION=${action} DRIVERS="${drivers}"\n`) },
      memoryMib: MEMORY_MIB,
      serialPorts: 2,
      exitOnReboot: true,
      timeoutMs: DEADLINE_MS,
      ...{ signal, onProgress, onWarning },
    };
    return using(serveNbd(disk, { socketPath }), () =>
      withVm(machine, async (vm) => {
        const report = vm.serialPorts[1] as SerialPort;
        onStep(`starting its kernel, with the disk on ${bus}`);
        const ending = await followReport(vm, report, onStep);
        if (ending === "failed") throw await vm.failure("Preparing the Linux system failed. The disk is unchanged.");
        if (ending === "no-kernel") return obstructedFindings(await whyNoKernel(disk));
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
  observer.onProgress?.({ label: `${TITLES[action]} in a virtual machine` });
  async function tryControllers(device: BlockDevice): Promise<{ findings: LinuxFindings; writes: WriteLog }> {
    for (const controller of CONTROLLERS) {
      const writes = logWrites(device);
      const findings = await runInGuest(writes, action, controller, observer);
      if (findings) return { findings, writes };
    }
    return { findings: obstructedFindings(NO_DRIVER), writes: logWrites(device) };
  }
  if (disk.plaintext) return tryControllers(disk.plaintext);
  return using(openDisk(disk.path, { format: disk.format }), tryControllers);
}

async function change(disk: OfflineDisk, action: IntegrationAction, options: InstallOptions): Promise<LinuxFindings> {
  const { findings, writes } = await rehearse(disk, action, options);
  refuseObstacles(findings);
  for (const warning of findings.warnings) options.onWarning?.(warning);
  await options.approve?.(findings);
  options.signal?.throwIfAborted();
  options.onProgress?.({ label: `${TITLES[action]}: writing the changes to the disk` });
  const replay = (device: BlockDevice): Promise<void> => writes.replay(device);
  await (disk.write?.(replay) ?? using(openDisk(disk.path, { format: disk.format, writable: true }), replay));
  return findings;
}

/** Looks at the Linux system on a plain disk, and writes nothing. */
export async function inspectLinux(disk: OfflineDisk, observer: Observer = {}): Promise<LinuxFindings> {
  requireVmTools({});
  return (await rehearse(disk, "check", observer)).findings;
}

/** Makes the Linux system on a plain disk able to start encrypted. Refuses over any obstacle that it finds. */
export function installIntegration(disk: OfflineDisk, options: InstallOptions = {}): Promise<LinuxFindings> {
  return change(disk, "install", options);
}

/** Takes the integration out of the Linux system on a decrypted disk. */
export async function removeIntegration(disk: OfflineDisk, observer: Observer = {}): Promise<void> {
  await change(disk, "remove", observer);
}
