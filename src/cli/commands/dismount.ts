// `trackzero dismount`: dismounts one volume, or all of them.
import type { Command } from "commander";
import { UsageError } from "../../errors.js";
import { dismountAll, dismountVolume } from "../../mount/dismount.js";
import { MAX_SLOT } from "../../mount/runtime/slots.js";
import { observed } from "../observer.js";
import { type CommonFlags, printResult, say } from "../output.js";
import { integerIn } from "../parsers.js";

interface Flags extends CommonFlags {
  readonly all?: boolean;
  readonly slot?: number;
  readonly force?: boolean;
  readonly saveAs?: string;
}

export function define(command: Command): void {
  command
    .argument("[folder]", "the mount point, the volume's path, or its decrypted device")
    .option("--all", "dismount every volume of this user")
    .option("--slot <number>", "dismount the volume with this number", integerIn("--slot", 1, MAX_SLOT))
    .option("--force", "dismount although files are open or the container is deleted; further writes are lost")
    .option("--save-as <file>", "copy the container to this new file, which saves one that was deleted while mounted")
    .action(async (folder: string | undefined, flags: Flags) => {
      if ([folder || undefined, flags.slot, flags.all].filter((given) => given !== undefined).length !== 1) {
        throw new UsageError("Say what to dismount, with one of: a mount point, --slot, --all.");
      }
      const target = folder || flags.slot;
      const volumes = await observed((observer) => {
        const options = { force: flags.force, saveAs: flags.saveAs, ...observer };
        return target === undefined ? dismountAll(options) : dismountVolume(target, options);
      });
      if (volumes.length === 0 && !flags.json) say("No volume is mounted.");
      const saved = flags.saveAs === undefined ? [] : [`Its container is saved as ${flags.saveAs}.`];
      printResult(flags, volumes, [...volumes.map(({ path }) => `${path} is dismounted.`), ...saved].join("\n"));
    });
}
