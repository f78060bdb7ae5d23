// `trackzero selftest`: checks every cipher, mode, hash and key derivation against known answers.
import type { Command } from "commander";
import { selfTest } from "../../crypto/selftest.js";
import { type CommonFlags, columns, EXIT_CODES, printResult, say } from "../output.js";

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    const tests = await selfTest();
    const failed = tests.filter((test) => !test.passed);
    const table = columns(tests.map((test) => [test.passed ? "ok" : "FAILED", test.name, test.problem ?? test.source]));
    const summary = `${tests.length - failed.length} of ${tests.length} tests passed.`;
    printResult(flags, { passed: failed.length === 0, tests }, `${table}\n${summary}`);
    if (failed.length === 0) return;
    say(`trackzero: the self-test failed for ${failed.map((test) => test.name).join(", ")}.`);
    say("Do not write to any volume with this installation. Install trackzero again, and test the machine's memory.");
    process.exitCode = EXIT_CODES.failed;
  });
}
