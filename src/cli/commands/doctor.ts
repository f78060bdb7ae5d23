// `trackzero doctor`: says which tools are missing, and whether KVM and locking keys in memory work here.
import type { Command } from "commander";
import { diagnose } from "../../doctor.js";
import { observed } from "../observer.js";
import { type CommonFlags, columns, EXIT_CODES, printResult } from "../output.js";

export function define(command: Command): void {
  command
    .option("--all", "also the tools for building, testing and measuring trackzero")
    .option("--measure", "measure the speed of KVM again, whatever was remembered")
    .action(async (flags: CommonFlags & { readonly all?: boolean; readonly measure?: boolean }) => {
      const report = await observed((observer) => diagnose({ ...flags, ...observer }));
      const rows = report.tools.map(({ name, path, apt, purpose }) => [
        path ? "ok" : "MISSING",
        name,
        path ? "" : `for ${purpose}; in the package ${apt}`,
      ]);
      const advice = report.install ? `Install what is missing:\n  ${report.install}` : "Nothing is missing.";
      printResult(
        flags,
        report,
        `${columns(rows)}\n\n${report.accelerator.message}\n${report.addon.message}\n${advice}`,
      );
      if (!report.ok) process.exitCode = EXIT_CODES.failed;
    });
}
