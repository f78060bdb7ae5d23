import type { Command } from "commander";
import { listMounted } from "../../mount/list.js";
import type { MountedVolume } from "../../mount/mounted-volume.js";
import { formatSize } from "../../sizes.js";
import { observed } from "../observer.js";
import { type CommonFlags, columns, printResult, say } from "../output.js";

function stateOf({ readOnly, info, hiddenProtected, damagePrevented }: MountedVolume): string {
  const notes = [
    readOnly ? "read-only" : "read-write",
    info === null && "without its keeper",
    info?.hidden && "hidden",
    hiddenProtected && "hidden volume protected",
    damagePrevented && "damage prevented",
  ];
  return notes.filter(Boolean).join(", ");
}

function rowOf(volume: MountedVolume): string[] {
  const { slot, path, mountPoint, device, driver, info } = volume;
  const size = info ? formatSize(info.dataSize) : "-";
  return [String(slot), path, mountPoint ?? device, size, info?.cipher ?? "-", driver, stateOf(volume)];
}

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    const volumes = await observed(listMounted);
    const heading = ["SLOT", "VOLUME", "AT", "SIZE", "CIPHER", "DRIVER", "STATE"];
    if (volumes.length === 0 && !flags.json) say("No volume is mounted.");
    else printResult(flags, volumes, columns([heading, ...volumes.map(rowOf)]));
  });
}
