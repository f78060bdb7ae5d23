// `trackzero volume get`: copies a file or folder out of a FAT volume.
import { stat } from "node:fs/promises";
import { basename, dirname } from "node:path";
import type { Command } from "commander";
import { UsageError } from "../../../errors.js";
import { endsWithSeparator } from "../../../host/paths.js";
import { using } from "../../../host/using.js";
import { getFiles } from "../../../volume/files/get.js";
import { listFiles } from "../../../volume/files/list.js";
import { checkOutput } from "../../../volume/needed-files.js";
import type { OpenVolume } from "../../../volume/open.js";
import { neededFiles } from "../../needed-files.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { askBeforeReplacing, refuseUnlikelyOutput } from "../../overwrite.js";
import { dataOutput, isStandardOutput, printTransfer } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly output?: string;
  readonly allowTruncated?: boolean;
}

async function isHostFile(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isFile() === true;
}

async function isFileInVolume(volume: OpenVolume, path: string): Promise<boolean> {
  if (/^\.\.?[\\/]/.test(path)) return false;
  const name = basename(path).toLowerCase();
  const siblings = await listFiles(volume, dirname(path) === "." ? "/" : dirname(path)).catch(() => []);
  return siblings.some((entry) => entry.type === "file" && entry.name.toLowerCase() === name);
}

/** Whether the target is a name of the user's choosing for what is fetched, and not a place to put it. */
async function isNewName(inside: string, target: string): Promise<boolean> {
  const isFolder = endsWithSeparator(target) || (await stat(target).catch(() => undefined))?.isDirectory();
  return !isFolder && !isStandardOutput(target) && basename(inside).toLowerCase() !== basename(target).toLowerCase();
}

/** In `get VOLUME a.txt b.txt`, typed or from a pattern, b.txt may be meant as a second file to fetch. */
async function refuseIfTargetMayBeSource(volume: OpenVolume, inside: string, target: string): Promise<void> {
  const fromPattern = dirname(inside) === dirname(target) && (await isHostFile(inside)) && (await isHostFile(target));
  if (!fromPattern && !(await isFileInVolume(volume, target))) return;
  throw new UsageError(
    `${target} could be one more file to fetch, or the file to write ${inside} into. Nothing was written.\n` +
      "This command fetches one file or folder at a time. To write to that name, give it with --output.",
  );
}

async function run(path: string, inside: string, given: string | undefined, flags: Flags): Promise<void> {
  if (given !== undefined && flags.output !== undefined) throw new UsageError("Give a target or --output, not both.");
  const target = given ?? flags.output ?? ".";
  const destination = isStandardOutput(target) ? await dataOutput(flags, path) : target;
  const renames = await isNewName(inside, target);
  if (renames) {
    await checkOutput(target, neededFiles(flags, path));
    await refuseUnlikelyOutput(target, "file from the volume");
  }
  const request = await readOpenRequest(flags);
  const result = await observed((observer) =>
    using(openRequested(path, request, { ...observer, allowTruncated: flags.allowTruncated }), async (volume) => {
      if (renames && given !== undefined) await refuseIfTargetMayBeSource(volume, inside, given);
      return getFiles({ ...volume, needs: neededFiles(flags, path) }, inside, destination, {
        ...observer,
        overwrite: askBeforeReplacing(flags),
      });
    }),
  );
  if (!isStandardOutput(target)) printTransfer(flags, result);
}

export function define(command: Command): void {
  command
    .argument("<path>", "the volume")
    .argument("<inside>", "a file or folder in the volume; / is everything")
    .argument("[target]", "a folder to copy into, a new name, or - for standard output (default: .)")
    .option("-o, --output <target>", "the same as [target]")
    .option("--allow-truncated", "read what is left of a truncated volume");
  addOpenOptions(command).action(run);
}
