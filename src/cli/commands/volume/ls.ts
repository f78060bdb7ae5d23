// `trackzero volume ls`: lists the files in a FAT volume.
import type { Command } from "commander";
import { using } from "../../../host/using.js";
import { listFiles, type VolumeEntry } from "../../../volume/files/list.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import { type CommonFlags, columns, printResult } from "../../output.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly recursive?: boolean;
  readonly allowTruncated?: boolean;
}

function localTime(moment: Date): string {
  const shifted = new Date(moment.getTime() - moment.getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, 16).replace("T", " ");
}

function row({ name, path, type, sizeBytes, modified }: VolumeEntry, { recursive }: Flags): string[] {
  const shown = (recursive ? path : name).replace(/\p{Cc}/gu, "?");
  const size = type === "folder" ? "-" : `${sizeBytes}`;
  return [size.padStart(10), localTime(modified), type === "folder" ? `${shown}/` : shown];
}

async function run(path: string, inside: string, flags: Flags): Promise<void> {
  const request = await readOpenRequest(flags);
  const entries = await observed((observer) =>
    using(openRequested(path, request, { ...observer, allowTruncated: flags.allowTruncated }), (volume) =>
      listFiles(volume, inside, flags),
    ),
  );
  printResult(flags, { entries }, columns(entries.map((entry) => row(entry, flags))));
}

export function define(command: Command): void {
  command
    .argument("<path>", "the volume")
    .argument("[inside]", "a folder or file in the volume", "/")
    .option("-r, --recursive", "list the subfolders too")
    .option("--allow-truncated", "read what is left of a truncated volume");
  addOpenOptions(command).action(run);
}
