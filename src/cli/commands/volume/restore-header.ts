// `trackzero volume restore-header`: restores a volume's header from a file, or from the volume's own backup.
import type { Command } from "commander";
import { UsageError } from "../../../errors.js";
import { restoreHeader } from "../../../volume/header/restore.js";
import { addWipePassesOption, checkNotSystem } from "../../header-options.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { printVolume } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly from?: string;
  readonly force?: boolean;
  readonly wipePasses?: number;
}

async function run(path: string, flags: Flags): Promise<void> {
  checkNotSystem(flags, "trackzero system repair key-data");
  if ([flags.from, flags.header, flags.backupHeader].filter((source) => source !== undefined).length !== 1) {
    throw new UsageError("Name one header to restore: --from FILE, or --backup-header for the volume's own backup.");
  }
  const { credentials, options } = await readOpenRequest(flags, true);
  const { from = flags.header, force, wipePasses } = flags;
  const info = await observed((observer) =>
    restoreHeader(path, credentials, { ...options, ...observer, from, force, wipePasses }),
  );
  printVolume(flags, info, `Restored the header of ${path}. It now opens with the backup's password.`);
}

export function define(command: Command): void {
  command
    .argument("<path>", "the volume")
    .option("--from <file>", "the header backup file; the password is the one that it was made with")
    .option("--force", "restore a header whose key can be neither confirmed nor ruled out");
  addWipePassesOption(addOpenOptions(command)).action(run);
}
