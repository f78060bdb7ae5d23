// `trackzero volume export`: writes a volume's decrypted data to a file, a device or standard output.
import type { Command } from "commander";
import { isMediumError, listSectors, zerosForBadSectors } from "../../../convert/bad-sectors.js";
import { errorMessage, TrackzeroError, UsageError } from "../../../errors.js";
import { using } from "../../../host/using.js";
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
  readonly skipBadSectors?: boolean;
}

async function run(path: string, flags: Flags): Promise<void> {
  const { output, allowTruncated } = flags;
  const piped = isStandardOutput(output);
  const destination = piped ? await dataOutput(flags, path) : output;
  if (piped && process.stdout.isTTY) throw new UsageError("A disk image is no text. Pipe it, or name a file.");
  const overwrite = !piped && (await agreeToReplace(flags, "copy of a volume", output, path));
  const request = await readOpenRequest(flags);
  const result = await observed((observer) =>
    using(openRequested(path, request, { ...observer, allowTruncated }), async (volume) => {
      const skippedSectors: number[] = [];
      const lenient = zerosForBadSectors(volume.device, (sector) => skippedSectors.push(sector));
      const source = flags.skipBadSectors ? { ...volume, device: lenient } : volume;
      await exportVolume(source, destination, { ...observer, overwrite }).catch((cause: unknown) => {
        if (!isMediumError(cause) || flags.skipBadSectors) throw cause;
        const advice = "If that is a bad sector of the volume, --skip-bad-sectors writes zeros in its place.";
        throw new TrackzeroError(`${errorMessage(cause)}\n${advice}`, { cause });
      });
      if (skippedSectors.length > 0) {
        observer.onWarning(`Sectors ${listSectors(skippedSectors)} of the output are zeros: they could not be read.`);
      }
      return { output, sizeBytes: volume.device.sizeBytes, missingBytes: volume.info.missingBytes, skippedSectors };
    }),
  );
  if (!piped) printResult(flags, result, `Wrote ${formatSize(result.sizeBytes)} to ${output}, unencrypted.`);
}

export function define(command: Command): void {
  command
    .argument("<path>", "the volume")
    .requiredOption("-o, --output <file>", "where the plaintext goes; - is standard output")
    .option("--allow-truncated", "export what is left of a truncated volume")
    .option("--skip-bad-sectors", "write zeros for sectors that cannot be read, and list them");
  addOpenOptions(command).action(run);
}
