// `trackzero auto-mount`: mounts every device that the password opens.
import type { Command } from "commander";
import { readSettings } from "../../mount/settings/settings.js";
import { addMountOptions, type MountFlags, mountOptionsFrom, passwordSourceFrom } from "../mount-flags.js";
import { mountedLine, mounter } from "../mounting.js";
import { printResult } from "../output.js";

export function define(command: Command): void {
  addMountOptions(command)
    .argument("[devices...]", "try only these; by default every unused disk and partition")
    .option("--prefix <path>", "mount on this path and the slot's number; by default /media/trackzero")
    .action(async (devices: string[], flags: MountFlags & { prefix?: string }) => {
      const options = { ...mountOptionsFrom(flags), mountPrefix: flags.prefix };
      const volumes = await mounter(passwordSourceFrom(flags), await readSettings()).devices(devices, options);
      printResult(flags, volumes, volumes.map(mountedLine).join("\n"));
    });
}
