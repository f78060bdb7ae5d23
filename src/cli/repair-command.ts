// The options and the action that all the `trackzero system repair` commands share.
import type { Command } from "commander";
import { type Repair, repairSystem } from "../system/operations.js";
import { observed } from "./observer.js";
import type { CommonFlags } from "./output.js";
import { addPasswordOptions, type PasswordFlags, readCredentials } from "./password-options.js";
import { confirmAtTerminal, DISK_ARGUMENT } from "./system-options.js";
import { printAfterRepair } from "./system-output.js";

interface RepairRow {
  readonly repair: Repair;
  /** What to ask for. A repair without one takes a password only if it is given. */
  readonly passwordLabel?: string;
  readonly question: string;
  readonly done: string;
}

interface Flags extends CommonFlags, PasswordFlags {
  readonly rescueIso?: string;
  readonly boundary?: number;
  readonly trustPartition?: readonly number[];
}

/** The commands under `system repair` differ only in their row. */
export function defineRepair(command: Command, { repair, passwordLabel, question, done }: RepairRow): void {
  addPasswordOptions(command.argument(...DISK_ARGUMENT));
  if (repair !== "journal" && repair !== "table")
    command.requiredOption("--rescue-iso <file>", "the drive's rescue disk");
  command.action(async (disk: string, flags: Flags) => {
    const wanted = passwordLabel !== undefined || flags.passwordFile !== undefined;
    const credentials = wanted ? await readCredentials(flags, { label: passwordLabel }) : undefined;
    await confirmAtTerminal(flags, question);
    const { rescueIso, boundary: boundarySector, trustPartition: trustPartitions } = flags;
    const options = { rescueIso, credentials, boundarySector, trustPartitions };
    await observed((observer) => repairSystem(disk, repair, { ...observer, ...options }));
    await printAfterRepair(flags, disk, { repaired: repair }, done);
  });
}
