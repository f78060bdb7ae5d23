// `trackzero mount`: mounts a volume or an encrypted system drive.
import type { Command } from "commander";
import { MAX_SLOT } from "../../mount/runtime/slots.js";
import { readSettings } from "../../mount/settings/settings.js";
import { addMountOptions, type MountFlags, mountOptionsFrom, passwordSourceFrom } from "../mount-flags.js";
import { mountedLine, mounter } from "../mounting.js";
import { printResult } from "../output.js";
import { integerIn } from "../parsers.js";

export function define(command: Command): void {
  addMountOptions(command)
    .argument("<path>", "a volume's file or device; with --system, a drive or one of its partitions")
    .argument("[folder]", "where to mount it, made if missing; by default /media/trackzeroN")
    .option("--slot <number>", "the number that it has in the list", integerIn("--slot", 1, MAX_SLOT))
    .action(async (path: string, mountPoint: string | undefined, flags: MountFlags & { slot?: number }) => {
      const options = { ...mountOptionsFrom(flags), mountPoint, slot: flags.slot };
      const volume = await mounter(passwordSourceFrom(flags), await readSettings()).one(path, options);
      printResult(flags, volume, mountedLine(volume));
    });
}
