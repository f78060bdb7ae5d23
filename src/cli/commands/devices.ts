// `trackzero devices`: lists the disks and partitions, and says which may hold a volume.
import type { Command } from "commander";
import { type DeviceSurvey, surveyDevices } from "../../mount/device-scan.js";
import { isRoot } from "../../mount/kernel/mount-table.js";
import { formatSize } from "../../sizes.js";
import { type CommonFlags, columns, printResult, say } from "../output.js";

const CONTENTS: Readonly<Record<string, string>> = {
  random: "may be a volume",
  "system-drive": "trackzero system drive",
  fat: "FAT or exFAT",
};

function rowOf({ path, sizeBytes, contents, inUse, slot, description }: DeviceSurvey): string[] {
  const holds = slot !== null ? "a volume" : contents === null ? "(unreadable)" : (CONTENTS[contents] ?? contents);
  const use = slot !== null ? `in slot ${slot}` : inUse ? "in use" : "-";
  return [path, formatSize(sizeBytes), holds, use, description ?? ""];
}

export function define(command: Command): void {
  command
    .argument("[devices...]", "show only these")
    .option("--candidates", "show only the unused devices that may hold a volume")
    .action(async (devices: string[], flags: CommonFlags & { candidates?: boolean }) => {
      const all = await surveyDevices(devices);
      const shown = all.filter(({ candidate }) => candidate || !flags.candidates);
      if (!isRoot() && all.some(({ contents }) => contents === null)) say("Warning: Reading devices needs root.");
      if (shown.length === 0 && !flags.json) say("No such device was found.");
      else printResult(flags, shown, columns([["DEVICE", "SIZE", "HOLDS", "USE", "DESCRIPTION"], ...shown.map(rowOf)]));
    });
}
