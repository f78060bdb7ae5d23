// `trackzero fsck`: checks or repairs the file system in a volume.
import type { Command } from "commander";
import { TrackzeroError, UsageError } from "../../errors.js";
import { shellWord } from "../../host/shell-word.js";
import { dismountVolume } from "../../mount/dismount.js";
import { type CheckResult, checkFilesystem } from "../../mount/fsck.js";
import { readSettings } from "../../mount/settings/settings.js";
import { type AccessFlags, addPartitionOption, mountOptionsFrom, passwordSourceFrom } from "../mount-flags.js";
import { mounter } from "../mounting.js";
import { observed } from "../observer.js";
import { addOpenOptions } from "../open-options.js";
import { EXIT_CODES, printResult } from "../output.js";

interface Flags extends AccessFlags {
  readonly repair?: boolean;
}

function verdict(path: string, { filesystem, tool, sound, repaired }: CheckResult, tried: boolean): string {
  const subject = `the ${filesystem} file system in ${path}`;
  if (repaired) return `${tool} has repaired ${subject}. Check the files that were written last.`;
  if (sound) return `${tool} finds no fault in ${subject}.`;
  if (tried) return `${tool} could not repair ${subject}.`;
  return (
    `${tool} finds faults in ${subject}. Nothing was changed.\n` +
    `A repair can discard files, so copy the container first. Then: trackzero fsck --repair ${shellWord(path)}`
  );
}

export function define(command: Command): void {
  addPartitionOption(addOpenOptions(command))
    .argument("<path>", "a volume's file or device; with --system, a drive or one of its partitions")
    .option("--repair", "mend what is found; without it nothing is written")
    .action(async (path: string, flags: Flags) => {
      const repair = flags.repair === true;
      if (repair && flags.readOnly) throw new UsageError("--repair writes, so it cannot be --read-only.");
      const volume = await mounter(passwordSourceFrom(flags), await readSettings()).one(path, {
        ...mountOptionsFrom(flags),
        ...{ filesystem: "none", filesystemOptions: [], readOnly: !repair, endsWithCaller: true },
        // No timer may take the device away from under the tool.
        autoDismount: { idleMinutes: 0, onSleep: false },
      });
      const result = await observed(async (observer) => {
        try {
          if (repair && volume.readOnly) throw new TrackzeroError(`${path} cannot be repaired: it is read-only.`);
          return await checkFilesystem(volume, repair, observer.signal);
        } finally {
          await dismountVolume(volume.slot, { onWarning: observer.onWarning });
        }
      });
      const text = [result.output, "", result.limit, verdict(path, result, repair)].filter((line) => line !== null);
      printResult(flags, { path: volume.path, ...result }, text.join("\n"));
      if (!result.sound) process.exitCode = EXIT_CODES.failed;
    });
}
