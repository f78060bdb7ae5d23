// The kernel's block devices, as sysfs shows them.
import { readdir, readFile } from "node:fs/promises";
import { runTool } from "../../host/run.js";

export interface KernelDevice {
  /** "loop3", "dm-0". */
  readonly kernelName: string;
  /** "major:minor". */
  readonly number: string;
  /** The file behind a loop device, or the name of a device-mapper device. Otherwise empty. */
  readonly backingFile: string;
  readonly mapperName: string;
}

export async function readAttribute(kernelName: string, attribute: string): Promise<string> {
  const text = await readFile(`/sys/class/block/${kernelName}/${attribute}`, "utf8").catch(() => "");
  return text.replace(/\n$/, "");
}

/** Every loop device and device-mapper device. */
export async function virtualDevices(): Promise<KernelDevice[]> {
  const names = (await readdir("/sys/block").catch(() => [])).filter((name) => /^(loop|dm-)\d+$/.test(name));
  return Promise.all(
    names.map(async (kernelName) => ({
      kernelName,
      number: await readAttribute(kernelName, "dev"),
      backingFile: (await readAttribute(kernelName, "loop/backing_file")).replace(/ \(deleted\)$/, ""),
      mapperName: await readAttribute(kernelName, "dm/name"),
    })),
  );
}

export function devicePath({ kernelName, mapperName }: KernelDevice): string {
  return mapperName ? `/dev/mapper/${mapperName}` : `/dev/${kernelName}`;
}

/** How many sectors a device has read and written. */
export async function sectorsMoved(kernelName: string): Promise<{ read: number; written: number }> {
  const fields = (await readAttribute(kernelName, "stat")).trim().split(/\s+/).map(Number);
  return { read: fields[2] ?? 0, written: fields[6] ?? 0 };
}

export async function attachLoop(path: string, readOnly: boolean): Promise<string> {
  return (await runTool("losetup", ["--find", "--show", ...(readOnly ? ["--read-only"] : []), "--", path])).trim();
}
