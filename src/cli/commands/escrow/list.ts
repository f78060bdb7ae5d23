import type { Command } from "commander";
import { listEscrow } from "../../../system/escrow/list.js";
import { observed } from "../../observer.js";
import { type CommonFlags, columns, printResult } from "../../output.js";

export function define(command: Command): void {
  command.argument("<folder>", "the escrow folder").action(async (folder: string, flags: CommonFlags) => {
    const fleet = await observed((observer) => listEscrow(folder, observer));
    const rows = fleet.machines.map(({ machine, driveId, enrolledAt, resets, lastResetAt, current }) => [
      machine,
      driveId,
      enrolledAt.slice(0, 10),
      lastResetAt ? `${resets}, the last on ${lastResetAt.slice(0, 10)}` : "0",
      current ? "" : "for earlier recipients: enrol it again",
    ]);
    const text =
      rows.length > 0 ? columns([["Machine", "Drive id", "Enrolled", "Resets"], ...rows]) : "No machine is enrolled.";
    printResult(flags, fleet, text);
  });
}
