// `trackzero verify`: boots, damages and repairs throwaway copies of a disk in QEMU, and reports the results.
import { access, constants, mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { Command } from "commander";
import { OVERLAP_BYTES } from "../../../harness/plaintext-scan.js";
import { REPORT_FILES, withoutScreenshots, writeReport } from "../../../harness/report/files.js";
import { tally } from "../../../harness/report/html.js";
import { failureText } from "../../../harness/report/junit.js";
import type { ScenarioResult } from "../../../harness/run-scenario.js";
import { SCENARIOS } from "../../../harness/scenarios/index.js";
import { type Report, scenariosNamed, verify } from "../../../harness/verify.js";
import { errorMessage, TrackzeroError, UsageError } from "../../errors.js";
import { BUS_NAMES, type Bus } from "../../qemu/options.js";
import { systemStatus } from "../../system/preflight/status.js";
import { outputGuard } from "../../volume/needed-files.js";
import { neededFiles } from "../needed-files.js";
import { observed } from "../observer.js";
import { type CommonFlags, columns, EXIT_CODES, printResult, say } from "../output.js";
import { integerIn, oneOf, repeated } from "../parsers.js";
import { readCredentials } from "../password-options.js";

interface Flags extends CommonFlags {
  readonly passwordFile?: string;
  readonly report?: string;
  readonly only?: readonly string[];
  readonly list?: boolean;
  readonly guest?: "small" | "debian";
  readonly rescueIso?: string;
  readonly allowPlaintext?: boolean;
  readonly os?: "auto" | "none";
  readonly marker?: readonly string[];
  readonly bus?: Bus;
  readonly memory?: number;
  readonly timeout?: number;
}

/** Ciphertext holds a shorter text by chance. */
const SHORTEST_MARKER_BYTES = 8;

function marker(text: string, earlier?: readonly string[]): string[] {
  const bytes = Buffer.byteLength(text);
  if (bytes >= SHORTEST_MARKER_BYTES && bytes <= OVERLAP_BYTES) return repeated(text, earlier);
  throw new UsageError(`--marker takes a text of ${SHORTEST_MARKER_BYTES} to ${OVERLAP_BYTES} bytes.`);
}

function checkFlags(disk: string | undefined, flags: Flags): void {
  if (disk !== undefined && flags.guest) throw new UsageError("Give a DISK or --guest, not both.");
  if (disk === undefined && (flags.rescueIso ?? flags.marker ?? flags.os) !== undefined) {
    throw new UsageError("--rescue-iso, --marker and --os describe an image of your own. Name it: verify DISK");
  }
}

/** Finds out before the long run, not after it. */
async function checkPaths({ report, rescueIso }: Flags): Promise<void> {
  try {
    if (rescueIso !== undefined) await access(rescueIso, constants.R_OK);
    if (report === undefined) return;
    await mkdir(report, { recursive: true });
    await access(report, constants.W_OK);
  } catch (error) {
    throw new UsageError(`--report takes a writable folder, and --rescue-iso a readable file: ${errorMessage(error)}`);
  }
}

async function checkReportFiles(disk: string | undefined, flags: Flags): Promise<void> {
  if (flags.report === undefined) return;
  const needed = neededFiles(flags, disk);
  const guard = outputGuard({ ...needed, files: [...(needed.files ?? []), flags.rescueIso] });
  for (const name of Object.values(REPORT_FILES)) await guard(join(flags.report, name));
}

async function passwordFor(disk: string | undefined, flags: Flags): Promise<string | undefined> {
  if (disk === undefined) return undefined;
  if (flags.passwordFile === undefined && (await systemStatus(disk)).state === "plain") return undefined;
  return Buffer.from((await readCredentials(flags)).password).toString();
}

function announce({ status, message, screen }: ScenarioResult): void {
  if (status === "failed") say(`Failed: ${failureText(message ?? "", screen)}`);
  else say(status === "passed" ? "Passed." : `Not checked: ${message}`);
}

function summary(report: Report, folder: string | undefined): string {
  const rows = report.scenarios.map(({ status, name, title }) => [status.replace("-", " "), name, title]);
  return [columns(rows), tally(report), ...(folder ? [`Report: ${join(folder, "report.html")}`] : [])].join("\n");
}

async function run(disk: string | undefined, flags: Flags): Promise<void> {
  const scenarios = flags.only ? scenariosNamed(flags.only.flatMap((names) => names.split(","))) : SCENARIOS;
  if (flags.list) {
    const rows = scenarios.map(({ name, title }) => ({ name, title }));
    return printResult(flags, { scenarios: rows }, columns(rows.map(Object.values)));
  }
  checkFlags(disk, flags);
  await checkReportFiles(disk, flags);
  const password = await passwordFor(disk, flags);
  await checkPaths(flags);
  const { guest, rescueIso, allowPlaintext, os, bus, marker: markers, memory: memoryMib, timeout } = flags;
  const options = { disk, guest, scenarios, password, rescueIso, allowPlaintext, os, markers, bus, memoryMib };
  const report = await observed((observer) =>
    verify({ ...options, ...observer, timeoutMs: timeout && timeout * 1000, onResult: announce }).catch((error) => {
      throw observer.signal.aborted ? new TrackzeroError("Interrupted. No report was written.") : error;
    }),
  );
  if (flags.report !== undefined) await writeReport(report, flags.report);
  printResult(flags, withoutScreenshots(report), summary(report, flags.report));
  if (!report.ok) process.exitCode = EXIT_CODES.failed;
}

export function define(command: Command): void {
  command
    .argument("[disk]", "an image or a block device, plain or encrypted; it is only read")
    .option("--password-file <file>", "read the disk's password from a file; - is standard input")
    .option("--report <folder>", "write junit.xml, report.json and report.html there")
    .option("--only <names>", "run these scenarios alone, separated by commas; may repeat", repeated)
    .option("--list", "name the scenarios, and run none")
    .option("--guest <name>", "with no disk: small (the default) or debian", oneOf("--guest", ["small", "debian"]))
    .option("--rescue-iso <file>", "try this rescue disk of the drive's, not a new one")
    .option("--allow-plaintext", "also run the scenarios that decrypt a scratch copy of an encrypted disk")
    .option("--os <mode>", "for a plain disk, as in system encrypt: auto or none", oneOf("--os", ["auto", "none"]))
    .option("--marker <text>", "a text that the plaintext holds, to search the ciphertext for; may repeat", marker)
    .option("--bus <name>", `the disk's bus: ${BUS_NAMES.join(", ")}`, oneOf("--bus", BUS_NAMES))
    .option("--memory <mib>", "the machine's RAM in MiB", integerIn("--memory", 128, 2048))
    .option("--timeout <seconds>", "the deadline of each wait", integerIn("--timeout", 1, 86_400))
    .action(run);
}
