// The options that several system commands share.
import type { Command } from "commander";
import { UsageError } from "../errors.js";
import { alreadyExists, pathExists } from "../host/new-file.js";
import { parseSize } from "../sizes.js";
import type { EscrowOptions } from "../system/escrow/follow.js";
import type { LiveOptions } from "../system/live/operations.js";
import type { CheckOptions } from "../system/preflight/check.js";
import { checkOutput } from "../volume/needed-files.js";
import { neededFiles } from "./needed-files.js";
import type { CommonFlags } from "./output.js";
import { refuseUnlikelyOutput } from "./overwrite.js";
import { integerIn, oneOf } from "./parsers.js";
import { addPasswordOptions, type PasswordFlags } from "./password-options.js";
import { hasTerminal, requireConsent } from "./prompts.js";

export const DISK_ARGUMENT = ["<disk>", "an image in any format that qemu-img writes, or a block device"] as const;

const MAX_PARTITION_NUMBER = 999;

export interface RunFlags extends CommonFlags, PasswordFlags {
  readonly rate?: number;
  readonly stopAt?: number;
  readonly skipBadSectors?: boolean;
  readonly background?: boolean;
  readonly escrow?: string;
  readonly trustPartition?: readonly number[];
  readonly leavePartition?: readonly number[];
  readonly leaveStraySectors?: boolean;
}

export type ScopeFlags = Pick<CheckOptions, "scope" | "partition" | "os">;

function parsePercent(text: string): number {
  const percent = Number(/^(\d+(?:\.\d+)?)\s*%?$/.exec(text.trim())?.[1]);
  if (percent <= 100) return percent;
  throw new UsageError(`--stop-at takes a percentage from 0 to 100, not "${text}".`);
}

/** The parser of an option that names a partition, and may repeat. */
export function partitionNumbers(flag: string): (text: string, earlier?: number[]) => number[] {
  return (text, earlier = []) => [...earlier, integerIn(flag, 1, MAX_PARTITION_NUMBER)(text)];
}

export function addTrustOption(command: Command): Command {
  return command.option(
    "--trust-partition <number>",
    "take a changed partition as the encrypted system's own; may repeat",
    partitionNumbers("--trust-partition"),
  );
}

/** For the commands that can decrypt. */
export function addLeaveOptions(command: Command): Command {
  return command
    .option(
      "--leave-partition <number>",
      "do not decrypt a partition that was made without the key; may repeat",
      partitionNumbers("--leave-partition"),
    )
    .option("--leave-stray-sectors", "decrypt past sectors that were written without the key, and leave those");
}

export function addBoundaryOption(command: Command): Command {
  return command.option(
    "--boundary <sector>",
    "the first sector that is not encrypted, where the disk does not show it",
    integerIn("--boundary", 0, Number.MAX_SAFE_INTEGER),
  );
}

/** The disk, the password and the limits of a conversion. */
export function addRunOptions(command: Command): Command {
  return addTrustOption(addPasswordOptions(command.argument(...DISK_ARGUMENT)))
    .option("--rate <size>", "convert at most this much per second, such as 50M", (text) =>
      parseSize(text.replace(/\/s$/i, "")),
    )
    .option("--stop-at <percent>", "pause when this much of the conversion is done (exit 5)", parsePercent)
    .option("--skip-bad-sectors", "give up sectors that cannot be read or written, and list them");
}

export function addBackgroundOption(command: Command): Command {
  return command.option("--background", "on the running system's disk: return once its service has started");
}

export function addEscrowOption(command: Command): Command {
  return command.option(
    "--escrow <folder>",
    "update the drive's record in this escrow folder; not needed on the account that enrolled it",
  );
}

export function runOptions(flags: RunFlags): LiveOptions & EscrowOptions {
  const { rate, stopAt, skipBadSectors, background, escrow, trustPartition, leavePartition, leaveStraySectors } = flags;
  const allowances = { trustPartitions: trustPartition, leavePartitions: leavePartition, leaveStraySectors };
  return { bytesPerSecond: rate, stopAtPercent: stopAt, skipBadSectors, background, escrow, ...allowances };
}

export function addScopeOptions(command: Command): Command {
  return command
    .option(
      "--scope <scope>",
      "drive (the default), or partition: the system partition alone",
      oneOf("--scope", ["drive", "partition"]),
    )
    .option(
      "--partition <number>",
      "the system partition, where it cannot be found out",
      integerIn("--partition", 1, MAX_PARTITION_NUMBER),
    )
    .option(
      "--os <mode>",
      "auto (the default), or none: the OS is neither examined nor changed",
      oneOf("--os", ["auto", "none"]),
    );
}

export function scopeOptions({ scope, partition, os }: ScopeFlags): ScopeFlags {
  if (scope === "drive" && partition !== undefined) throw new UsageError("--partition goes with --scope partition.");
  return { scope, partition, os };
}

export function addForeignOptions(command: Command): Command {
  return command
    .option("--journal <file>", "where to keep the journal of a drive that TrueCrypt or VeraCrypt encrypted")
    .option("--rescue-iso <file>", "such a drive's rescue disk, to restore its original loader from at the end");
}

/** Refuses a side journal that would replace a file that the flags name. */
export async function checkJournalPath(flags: { readonly journal?: string | undefined }): Promise<void> {
  if (flags.journal !== undefined) await checkOutput(flags.journal, neededFiles(flags));
}

/** Whether a rescue disk may replace what is at `path`, which may be another drive's only one. */
export async function mayOverwrite(flags: CommonFlags, path: string, disk?: string): Promise<boolean> {
  await checkOutput(path, neededFiles(flags, disk));
  await refuseUnlikelyOutput(path, "rescue disk");
  if (flags.yes || !hasTerminal() || !(await pathExists(path))) return flags.yes === true;
  await requireConsent(
    flags,
    `${alreadyExists(path).reason} If it is a drive's only rescue disk, keep it. Replace it?`,
  );
  return true;
}

export function agreeToOtherSystems(flags: CommonFlags, partitions: readonly number[]): Promise<void> {
  const named = `partition${partitions.length === 1 ? "" : "s"} ${partitions.join(", ")}`;
  return requireConsent(
    flags,
    `Encrypt ${named} too, though another system may need ${partitions.length === 1 ? "it" : "them"}?`,
  );
}

/** Asks at a terminal. A script has said what it wants by its arguments. */
export async function confirmAtTerminal(flags: CommonFlags, question: string): Promise<void> {
  if (hasTerminal()) await requireConsent(flags, question);
}
