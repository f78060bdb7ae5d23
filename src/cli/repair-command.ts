import type { Command } from "commander";
import { type Repair, repairSystem } from "../system/operations.js";
import { systemStatus } from "../system/status.js";
import { observed } from "./observer.js";
import { type CommonFlags, printResult } from "./output.js";
import { addPasswordOptions, type PasswordFlags, readCredentials } from "./secrets.js";
import { confirmAtTerminal, DISK_ARGUMENT } from "./system-options.js";

interface RepairRow {
  readonly repair: Repair;
  /** What to ask for. A repair without one takes a password only if it is given. */
  readonly passwordLabel?: string;
  readonly question: string;
  readonly done: string;
}

/** The commands under `system repair` differ only in their row. */
export function defineRepair(command: Command, { repair, passwordLabel, question, done }: RepairRow): void {
  addPasswordOptions(command.argument(...DISK_ARGUMENT));
  if (repair !== "journal") command.requiredOption("--rescue-iso <file>", "the drive's rescue disk");
  command.action(async (disk: string, flags: CommonFlags & PasswordFlags & { readonly rescueIso?: string }) => {
    const wanted = passwordLabel !== undefined || flags.passwordFile !== undefined;
    const credentials = wanted ? await readCredentials(flags, { label: passwordLabel }) : undefined;
    await confirmAtTerminal(flags, question);
    await observed((observer) => repairSystem(disk, repair, { ...observer, rescueIso: flags.rescueIso, credentials }));
    // A drive whose journal is gone too has no status until its key data is restored.
    const status = await systemStatus(disk).catch(() => undefined);
    const next = status ? "" : " Its key data and journal are still missing: run `trackzero system repair key-data`.";
    printResult(flags, { repaired: repair, ...status }, done + next);
  });
}
