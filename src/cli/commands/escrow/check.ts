// `trackzero escrow check`: checks that a drive's escrow record would still open it.
import type { Command } from "commander";
import { checkEscrow, type EscrowCheck } from "../../../system/escrow/check.js";
import { observed } from "../../observer.js";
import { type CommonFlags, EXIT_CODES, printResult } from "../../output.js";
import { DISK_ARGUMENT } from "../../system-options.js";

interface Flags extends CommonFlags {
  readonly escrow: string;
  readonly identity?: string;
}

function remedyFor(disk: string, folder: string, { driveId, problems }: EscrowCheck): string[] {
  if (driveId === null) return [];
  const enrol = `trackzero escrow enrol ${disk} --escrow ${folder}`;
  // Enrolling has no private key, so it would take such a record for a sound one.
  const mayLookSound = problems.some(({ code }) => code === "wrong-key" || code === "damaged");
  if (mayLookSound) return [`Renew it: trackzero escrow retire ${driveId} --escrow ${folder} && ${enrol}`];
  return [`Enrol the drive: ${enrol}`];
}

function checkText(disk: string, folder: string, check: EscrowCheck): string {
  if (check.fits) {
    const depth = check.keyChecked ? "Its key is the drive's." : "Its key was not tried, for lack of a private key.";
    return `The record of ${check.machine} fits ${disk}. ${depth}`;
  }
  return [...check.problems.map(({ message }) => message), ...remedyFor(disk, folder, check)].join("\n");
}

export function define(command: Command): void {
  command
    .argument(...DISK_ARGUMENT)
    .requiredOption("--escrow <folder>", "the escrow folder")
    .option("--identity <file>", "a private key, to try the sealed key too; by default this account's, if it has one")
    .action(async (disk: string, flags: Flags) => {
      const { escrow, identity } = flags;
      const check = await observed((observer) => checkEscrow(disk, escrow, { ...observer, identity }));
      if (!check.fits) process.exitCode = EXIT_CODES.refused;
      printResult(flags, check, checkText(disk, escrow, check));
    });
}
