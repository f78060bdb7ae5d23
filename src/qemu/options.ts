// The options that describe a virtual machine, and the QEMU arguments that they become.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { UsageError } from "../errors.js";
import type { Observer } from "../progress.js";
import type { Accelerator } from "./accelerator.js";

export type Bus = "ide" | "ahci" | "virtio-blk" | "virtio-scsi" | "nvme" | "usb";

export interface VmDisk {
  /** An image or a block device; with `format: "nbd"`, the Unix socket of an NBD server. */
  readonly path: string;
  /** As qemu-img names it. The default is "raw": nothing is probed. */
  readonly format?: string;
  /** The default is "ahci", or "virtio-scsi" for a read-only disk. Linux calls both /dev/sdX. */
  readonly bus?: Bus;
  /** IDE and AHCI disks cannot be read-only: use `throwaway` there. */
  readonly readOnly?: boolean;
  /** Writes go to an overlay that ends with the VM. */
  readonly throwaway?: boolean;
  /** Skips QEMU's image locks, for a disk that the caller has claimed. */
  readonly ignoreLocks?: boolean;
  /** Drops the guest's flushes, for scratch disks. What the guest wrote still survives `powerCut`. */
  readonly ignoreFlushes?: boolean;
  /** Sectors of a raw image whose reads fail. */
  readonly badSectors?: readonly number[];
}

export type BootDevice = "cdrom" | "usb" | `disk${number}`;

/** The observer hears of the choice between KVM and emulation, and of nothing else. */
export interface VmOptions extends Observer {
  /** Disk N carries the serial number "diskN". */
  readonly disks?: readonly (VmDisk | string)[];
  /** An ISO image in an IDE or SATA drive. */
  readonly cdrom?: string;
  /** A raw image as a USB stick. The file is never changed. */
  readonly usb?: string;
  /** The default is the CD, the stick, then the disks in their order. */
  readonly bootOrder?: readonly BootDevice[];
  readonly machine?: "pc" | "q35";
  /** A QEMU CPU model. The default has AES-NI; "qemu64" has not. */
  readonly cpu?: string;
  readonly cpus?: number;
  readonly memoryMib?: number;
  /** Starts Linux directly. */
  readonly kernel?: { readonly path: string; readonly initrd?: string; readonly append?: string };
  /** How many serial ports there are, from 1 (the default) to 4. */
  readonly serialPorts?: number;
  /** Where the overlays of throwaway disks lie. The default is TMPDIR, or /var/tmp. */
  readonly overlayFolder?: string;
  /** Makes QEMU end where the guest would restart. */
  readonly exitOnReboot?: boolean;
  /** The deadline of every wait that names none. */
  readonly timeoutMs?: number;
  /** Cuts the power and fails whatever is waiting. */
  readonly signal?: AbortSignal;
  readonly extraArguments?: readonly string[];
}

/** QEMU inherits its monitor as this descriptor, and the serial ports as the following ones. */
export const MONITOR_FD: number = 3;
export const DEFAULT_MEMORY_MIB: number = 512;

// Five-level paging and "fast" string moves are both slow under emulation.
const EMULATED_CPU = "max,la57=off,erms=off";

interface BusRow {
  readonly controller?: string;
  /** `unit` counts the earlier devices on the same bus. */
  device(unit: number): string;
}

const BUSES: Readonly<Record<Bus, BusRow>> = {
  ide: { device: (unit) => `ide-hd,bus=ide.${unit >> 1},unit=${unit & 1}` },
  ahci: { controller: "ahci,id=ahci", device: (unit) => `ide-hd,bus=ahci.${unit}` },
  "virtio-blk": { device: () => "virtio-blk-pci" },
  "virtio-scsi": { controller: "virtio-scsi-pci,id=scsi", device: (unit) => `scsi-hd,bus=scsi.0,scsi-id=${unit}` },
  nvme: { device: () => "nvme" },
  usb: { controller: "qemu-xhci,id=xhci", device: () => "usb-storage,bus=xhci.0" },
};

// q35's own "ide" buses are SATA ports, so a real IDE disk needs a controller there.
const IDE_ON_Q35: BusRow = {
  controller: "piix4-ide,id=pata",
  device: (unit) => `ide-hd,bus=pata.${unit >> 1},unit=${unit & 1}`,
};

export const BUS_NAMES: readonly Bus[] = Object.keys(BUSES) as Bus[];

/** A value inside a QEMU option list, where a comma is written twice. */
export function optionValue(text: string): string {
  return text.replaceAll(",", ",,");
}

function sourceOptions(disk: VmDisk): string[] {
  const path = optionValue(resolve(disk.path));
  if (disk.format === "nbd")
    return ["driver=raw", "file.driver=nbd", "file.server.type=unix", `file.server.path=${path}`];
  const errors = (disk.badSectors ?? []).flatMap((sector, i) =>
    ["event=read_aio", "iotype=read", "errno=5", `sector=${sector}`].map((rule) => `file.inject-error.${i}.${rule}`),
  );
  const file = errors.length > 0 ? "file.image" : "file";
  const isDevice = statSync(disk.path, { throwIfNoEntry: false })?.isBlockDevice();
  return [
    `driver=${optionValue(disk.format ?? "raw")}`,
    ...(errors.length > 0 ? ["file.driver=blkdebug", ...errors] : []),
    `${file}.driver=${isDevice ? "host_device" : "file"}`,
    `${file}.filename=${path}`,
    ...(disk.ignoreLocks ? [`${file}.locking=off`] : []),
  ];
}

function driveOption(id: string, disk: VmDisk): string {
  // QEMU keeps an image's own tables in memory until a flush, and a BIOS never sends one.
  const scratchCache = (disk.format ?? "raw") === "raw" ? "cache=unsafe" : "cache=writethrough,cache.no-flush=on";
  const flags = [disk.readOnly && "readonly=on", disk.throwaway && "snapshot=on", disk.ignoreFlushes && scratchCache];
  return [`if=none,id=${id},werror=report`, ...sourceOptions(disk), ...flags.filter(Boolean)].join(",");
}

/** Linux spends five seconds on the 255 empty targets of a virtio-scsi controller. */
function defaultBus(disk: VmDisk): Bus {
  return disk.readOnly ? "virtio-scsi" : "ahci";
}

function storageArguments(options: VmOptions): string[] {
  const disks = new Map<BootDevice, VmDisk>(
    (options.disks ?? []).map((disk, i) => [`disk${i}`, typeof disk === "string" ? { path: disk } : disk]),
  );
  const order = options.bootOrder ?? ["cdrom", "usb", ...disks.keys()];
  // Index 0 belongs to a kernel that is started directly.
  const bootIndex = (id: BootDevice): string => (order.includes(id) ? `,bootindex=${order.indexOf(id) + 1}` : "");
  if (options.usb !== undefined) disks.set("usb", { path: options.usb, bus: "usb", throwaway: true });

  const args: string[] = [];
  const units = new Map<BusRow, number>();
  for (const [id, disk] of disks) {
    const bus = disk.bus === "ide" && options.machine === "q35" ? IDE_ON_Q35 : BUSES[disk.bus ?? defaultBus(disk)];
    if (bus === undefined) throw new UsageError(`A disk's bus is one of ${BUS_NAMES.join(", ")}; not "${disk.bus}".`);
    const unit = units.get(bus) ?? 0;
    units.set(bus, unit + 1);
    if (unit === 0 && bus.controller) args.push("-device", bus.controller);
    args.push(
      "-drive",
      driveOption(id, disk),
      "-device",
      `${bus.device(unit)},drive=${id},serial=${id}${bootIndex(id)}`,
    );
  }
  if (options.cdrom !== undefined) {
    args.push("-drive", `${driveOption("cdrom", { path: options.cdrom, readOnly: true })},media=cdrom`);
    args.push("-device", `ide-cd,bus=ide.1,drive=cdrom${bootIndex("cdrom")}`);
  }
  return args;
}

/** The machine that `options` describes, as QEMU's arguments: no network, and no word on display or consoles. */
export function machineArguments(options: VmOptions, accelerator: Accelerator): string[] {
  const { kernel } = options;
  return [
    ...["-nodefaults", "-no-user-config", "-nic", "none", "-vga", "std", "-machine", options.machine ?? "pc"],
    ...["-accel", accelerator, "-cpu", options.cpu ?? (accelerator === "kvm" ? "max" : EMULATED_CPU)],
    ...["-smp", String(options.cpus ?? 1), "-m", String(options.memoryMib ?? DEFAULT_MEMORY_MIB)],
    ...storageArguments(options),
    ...(kernel ? ["-kernel", resolve(kernel.path), "-append", kernel.append ?? ""] : []),
    ...(kernel?.initrd ? ["-initrd", resolve(kernel.initrd)] : []),
    ...(options.exitOnReboot ? ["-no-reboot"] : []),
    ...(options.extraArguments ?? []),
  ];
}

/** No window; the monitor and the serial ports on inherited sockets, which no other process can reach. */
export function consoleArguments(serialPorts: number): string[] {
  const args = ["-display", "none", "-chardev", `socket,id=qmp,fd=${MONITOR_FD}`, "-mon", "chardev=qmp,mode=control"];
  for (let port = 0; port < serialPorts; port++) {
    args.push("-chardev", `socket,id=com${port},fd=${MONITOR_FD + 1 + port}`, "-serial", `chardev:com${port}`);
  }
  return args;
}
