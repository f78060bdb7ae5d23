import { dirname } from "node:path";
import type { Command } from "commander";
import { using } from "../../../disk/block-device.js";
import { UsageError } from "../../../errors.js";
import { expandPatterns, isPattern } from "../../../host/patterns.js";
import { putFiles } from "../../../volume/files/put.js";
import { pathExists } from "../../../volume/new-file.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { askBeforeReplacing } from "../../overwrite.js";
import { printTransfer } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly to?: string;
}

/** A pattern such as *.jpg ends in a name that was meant as a source, and looks like the one before it. */
async function refuseIfLastMayBeSource(words: readonly string[]): Promise<void> {
  const [previous = "", last = ""] = words.slice(-2);
  const isSibling =
    last !== previous &&
    last !== "/" &&
    dirname(last) === dirname(previous) &&
    last.endsWith("/") === previous.endsWith("/");
  if (!isSibling || !(await pathExists(last))) return;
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
