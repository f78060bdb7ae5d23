// `trackzero volume put`: copies files and folders into a FAT volume.
import { stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, normalize, resolve, sep } from "node:path";
import { type Command, Option } from "commander";
import { UsageError } from "../../../errors.js";
import { expandPatterns, isPattern } from "../../../host/patterns.js";
import { using } from "../../../host/using.js";
import { putFiles } from "../../../volume/files/put.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { askBeforeReplacing } from "../../overwrite.js";
import { printTransfer } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly to?: string;
  readonly as?: string;
}

/** Whether one pattern could have given both folders' names. */
function lookAlike(previous: string, last: string): boolean {
  if (last.endsWith("/") !== previous.endsWith("/") || isAbsolute(last) !== isAbsolute(previous)) return false;
  const isSameDepth = normalize(last).split(sep).length === normalize(previous).split(sep).length;
  return dirname(last) === dirname(previous) || (isSameDepth && basename(last) === basename(previous));
}

/** A list or a pattern may end in a name that was meant as a source. */
async function refuseIfLastMayBeSource(words: readonly string[]): Promise<void> {
  const [previous = "", last = ""] = words.slice(-2);
  if (resolve(last) === resolve(previous) || last === "/") return;
  const stats = await stat(last).catch(() => undefined);
  if (!stats || !(stats.isFile() || lookAlike(previous, last))) return;
  throw new UsageError(
    `${last} exists here, so it could be one more file to copy, or the target in the volume.\n` +
      "To copy every name, add --to / or another folder. To store one file under that name, give it with --as.",
  );
}

async function run(path: string, words: readonly string[], flags: Flags): Promise<void> {
  const given = flags.as ?? (flags.to && `${flags.to}/`);
  const lastIsTarget = given === undefined && words.length > 1 && !isPattern(words.at(-1) ?? "");
  if (lastIsTarget) await refuseIfLastMayBeSource(words);
  const sources = await expandPatterns(lastIsTarget ? words.slice(0, -1) : words);
  const target = lastIsTarget ? words.at(-1) : given;
  if (flags.as !== undefined && sources.length > 1)
    throw new UsageError("--as takes one source. For several, give --to.");
  const request = await readOpenRequest(flags, true);
  const result = await observed((observer) =>
    using(openRequested(path, request, observer), (volume) =>
      putFiles(volume, sources, target, { ...observer, overwrite: askBeforeReplacing(flags) }),
    ),
  );
  printTransfer(flags, result);
}

export function define(command: Command): void {
  command
    .usage("[options] <path> <source...> [target]")
    .argument("<path>", "the volume")
    .argument("<source...>", "files and folders; as with cp, the last of several names is the target in the volume")
    .option("--to <folder>", "the folder in the volume; every name is then a source")
    .addOption(new Option("--as <target>", "the one source's path in the volume").conflicts("to"));
  addOpenOptions(command).action(run);
}
