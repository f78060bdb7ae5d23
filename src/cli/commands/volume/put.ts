import { stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, normalize, sep } from "node:path";
import type { Command } from "commander";
import { using } from "../../../disk/block-device.js";
import { UsageError } from "../../../errors.js";
import { expandPatterns, isPattern } from "../../../host/patterns.js";
import { putFiles } from "../../../volume/files/put.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { askBeforeReplacing } from "../../overwrite.js";
import { printTransfer } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly to?: string;
}

/** Whether one pattern could have given both names: *.jpg, or one with a star for the folder. */
function lookAlike(previous: string, last: string, isFile: boolean): boolean {
  if (last.endsWith("/") !== previous.endsWith("/") || isAbsolute(last) !== isAbsolute(previous)) return false;
  const isSameDepth = normalize(last).split(sep).length === normalize(previous).split(sep).length;
  return dirname(last) === dirname(previous) || (isSameDepth && (isFile || basename(last) === basename(previous)));
}

/** A pattern ends in a name that was meant as a source. */
async function refuseIfLastMayBeSource(words: readonly string[]): Promise<void> {
  const [previous = "", last = ""] = words.slice(-2);
  const stats = last === previous || last === "/" ? undefined : await stat(last).catch(() => undefined);
  // After several sources the target would become a folder, which nobody names after a file.
  if (!stats || !((stats.isFile() && words.length > 2) || lookAlike(previous, last, stats.isFile()))) return;
  throw new UsageError(
    `${last} exists here, so it could be one more file to copy, or the target in the volume.\n` +
      "To copy every name, add --to / or another folder. To name a target, write its path from the volume's root.",
  );
}

async function run(path: string, words: readonly string[], flags: Flags): Promise<void> {
  const lastIsTarget = flags.to === undefined && words.length > 1 && !isPattern(words.at(-1) ?? "");
  if (lastIsTarget) await refuseIfLastMayBeSource(words);
  const sources = await expandPatterns(lastIsTarget ? words.slice(0, -1) : words);
  const target = lastIsTarget ? words.at(-1) : flags.to && `${flags.to}/`;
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
    .option("--to <folder>", "the folder in the volume; every name is then a source");
  addOpenOptions(command).action(run);
}
