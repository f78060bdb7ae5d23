import type { Command } from "commander";
import { using } from "../../../disk/block-device.js";
import { UsageError } from "../../../errors.js";
import { getFiles } from "../../../volume/files/get.js";
import { neededFiles } from "../../needed-files.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { askBeforeReplacing } from "../../overwrite.js";
import { dataOutput, isStandardOutput, printTransfer } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly output?: string;
  readonly allowTruncated?: boolean;
}

async function run(path: string, inside: string, given: string | undefined, flags: Flags): Promise<void> {
  if (given !== undefined && flags.output !== undefined) throw new UsageError("Give a target or --output, not both.");
  const target = given ?? flags.output ?? ".";
  const destination = isStandardOutput(target) ? dataOutput(flags) : target;
  const request = await readOpenRequest(flags);
  const result = await observed((observer) =>
    using(openRequested(path, request, { ...observer, allowTruncated: flags.allowTruncated }), (volume) =>
      getFiles({ ...volume, needs: neededFiles(flags, path) }, inside, destination, {
        ...observer,
        overwrite: askBeforeReplacing(flags),
      }),
    ),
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
