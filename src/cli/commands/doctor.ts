import type { Command } from "commander";
import { diagnose } from "../../host/doctor.js";
import { type CommonFlags, columns, EXIT_CODES, printResult } from "../output.js";

export function define(command: Command): void {
  command
    .option("--all", "also the tools for building, testing and measuring trackzero")
    .action(async (flags: CommonFlags & { readonly all?: boolean }) => {
      const report = await diagnose(flags);
      const rows = report.tools.map(({ name, path, apt, purpose }) => [
        path ? "ok" : "MISSING",
        name,
        path ? "" : `for ${purpose}; in the package ${apt}`,
      ]);
      const kvm = report.kvm
        ? "KVM is usable."
        : "KVM is not usable, so virtual machines are emulated, which is slower.";
      const advice = report.install ? `Install what is missing:\n  ${report.install}` : "Nothing is missing.";
      printResult(flags, report, `${columns(rows)}\n\n${kvm}\n${advice}`);
      if (!report.ok) process.exitCode = EXIT_CODES.failed;
    });
}
