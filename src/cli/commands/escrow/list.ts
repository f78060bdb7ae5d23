// `trackzero escrow list`: lists the machines that are enrolled in an escrow folder.
import type { Command } from "commander";
import { type EnrolledMachine, listEscrow } from "../../../system/escrow/list.js";
import { observed } from "../../observer.js";
import { type CommonFlags, columns, printResult } from "../../output.js";

function remarkOn({ retiredAt, decryptingSince, current }: EnrolledMachine): string {
  if (retiredAt) return `retired on ${retiredAt.slice(0, 10)}`;
  if (decryptingSince) return `being decrypted since ${decryptingSince.slice(0, 10)}`;
  return current ? "" : "for earlier recipients: enrol it again";
}

export function define(command: Command): void {
  command.argument("<folder>", "the escrow folder").action(async (folder: string, flags: CommonFlags) => {
    const fleet = await observed((observer) => listEscrow(folder, observer));
    const rows = fleet.machines.map((one) => [
      one.machine,
      one.driveId,
      one.enrolledAt.slice(0, 10),
      one.lastResetAt ? `${one.resets}, the last on ${one.lastResetAt.slice(0, 10)}` : "0",
      remarkOn(one),
    ]);
    const text =
      rows.length > 0 ? columns([["Machine", "Drive id", "Enrolled", "Resets"], ...rows]) : "No machine is enrolled.";
    printResult(flags, fleet, text);
  });
}
