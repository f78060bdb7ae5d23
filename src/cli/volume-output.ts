// What the `volume` commands put on standard output: a volume's properties, a count of copied files, or data.
import { RefusedError, UsageError } from "../errors.js";
import { formatSize } from "../sizes.js";
import type { TransferResult } from "../volume/files/transfer.js";
import type { VolumeInfo } from "../volume/info.js";
import { checkOutput } from "../volume/needed-files.js";
import { neededFiles } from "./needed-files.js";
import { type CommonFlags, columns, printResult } from "./output.js";

const HEADER_SOURCES: Readonly<Record<VolumeInfo["headerSource"], string>> = {
  primary: "",
  backup: ", read from the embedded backup",
  file: ", read from a header file",
  spare: ", read from a spare file",
};

/** Prints a volume's facts: all of them under --json, otherwise a table below `heading`. */
export function printVolume(flags: CommonFlags, info: VolumeInfo, heading?: string): void {
  const rows = [
    [
      "Format",
      `${info.format} (${info.magic}, header version ${info.headerVersion}${HEADER_SOURCES[info.headerSource]})`,
    ],
    ["Type", info.system ? "system drive" : info.hidden ? "hidden" : "standard"],
    ["Cipher", `${info.cipher} (${info.mode})`],
    ["KDF", `${info.prf}, ${info.iterations} ${info.prf === "argon2id" ? "passes" : "iterations"}`],
    ["Data", `${info.dataSize} bytes (${formatSize(info.dataSize)}) at offset ${info.dataOffset}`],
    ["Sector size", `${info.sectorSize} bytes`],
    ...(info.missingBytes > 0 ? [["Missing", `${info.missingBytes} bytes of data`]] : []),
  ];
  printResult(flags, info, [...(heading ? [heading] : []), columns(rows)].join("\n"));
}

export function printTransfer(flags: CommonFlags, result: TransferResult): void {
  const { files, sizeBytes } = result;
  printResult(flags, result, `Copied ${files} file${files === 1 ? "" : "s"}, ${formatSize(sizeBytes)}.`);
}

export function isStandardOutput(path: string): boolean {
  return path === "-" || path === "/dev/stdout";
}

/** Standard output, as the place for a command's data. */
export async function dataOutput(flags: CommonFlags, volume: string): Promise<NodeJS.WriteStream> {
  if (flags.json) throw new UsageError("Standard output cannot carry both the data and --json. Name a file.");
  await checkOutput("/dev/stdout", neededFiles(flags, volume)).catch((error: unknown) => {
    if (!(error instanceof RefusedError)) throw error;
    throw new RefusedError(
      `Standard output leads into ${volume}, or into another file that this command reads.`,
      "Redirect it to another file.",
    );
  });
  return process.stdout;
}
