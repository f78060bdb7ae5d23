import type { Command } from "commander";
import { using } from "../../../disk/block-device.js";
import { UsageError } from "../../../errors.js";
import { formatSize } from "../../../sizes.js";
import { exportVolume } from "../../../volume/export.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import { type CommonFlags, printResult } from "../../output.js";
import { agreeToReplace } from "../../overwrite.js";
import { dataOutput, isStandardOutput } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly output: string;
  readonly allowTruncated?: boolean;
}

async function run(path: string, flags: Flags): Promise<void> {
  const { output, allowTruncated } = flags;
  const piped = isStandardOutput(output);
  const destination = piped ? dataOutput(flags) : output;
  if (piped && process.stdout.isTTY) throw new UsageError("A disk image is no text. Pipe it, or name a file.");
  const overwrite = !piped && (await agreeToReplace(flags, output, path));
  const request = await readOpenRequest(flags);
  const result = await observed((observer) =>
    using(openRequested(path, request, { ...observer, allowTruncated }), async (volume) => {
      await exportVolume(volume, destination, { ...observer, overwrite });
      return { output, sizeBytes: volume.device.sizeBytes, missingBytes: volume.info.missingBytes };
    }),
  );
  if (!piped) printResult(flags, result, `Wrote ${formatSize(result.sizeBytes)} to ${output}, unencrypted.`);
}

export function define(command: Command): void {
  command
    .argument("<path>", "the volume")
    .requiredOption("-o, --output <file>", "where the plaintext goes; - is standard output")
    .option("--allow-truncated", "export what is left of a truncated volume");
  addOpenOptions(command).action(run);
}
