// `trackzero list`: lists the mounted volumes, with any problems that they have.
import type { Command } from "commander";
import { ASKED_READ_ONLY } from "../../mount/keeper/mount-state.js";
import { listMounted } from "../../mount/list.js";
import type { MountedVolume, MountProblem } from "../../mount/mounted-volume.js";
import { formatSize } from "../../sizes.js";
import { observed } from "../observer.js";
import { type CommonFlags, columns, printResult, say } from "../output.js";

const PROBLEM_WORDS: Readonly<Record<MountProblem["code"], string>> = {
  "write-failed": "WRITES FAILED",
  "container-deleted": "CONTAINER DELETED",
  "container-moved": "container moved",
  "container-unusable": "CONTAINER UNUSABLE",
  "outer-volume": "OUTER VOLUME IN TROUBLE",
  "driver-died": "DRIVER DIED",
  "driver-warning": "driver warning",
  "keeper-died": "background process died",
  "keeper-silent": "not answering",
  "mount-moved": "mount point moved",
  "not-mounted": "NOT MOUNTED",
  covered: "COVERED",
};

function stateOf({ readOnly, info, hiddenProtected, damagePrevented, problems }: MountedVolume): string {
  const notes = [
    readOnly ? "read-only" : "read-write",
    info?.hidden && "hidden",
    hiddenProtected && "hidden volume protected",
    damagePrevented && "damage prevented",
    ...problems.map(({ code }) => PROBLEM_WORDS[code]),
  ];
  return [...new Set(notes)].filter(Boolean).join(", ");
}

function explanations({ slot, readOnlyReason, problems }: MountedVolume): string[] {
  const unasked = readOnlyReason !== null && readOnlyReason !== ASKED_READ_ONLY;
  const sentences = [
    ...(unasked ? [`It is read-only because ${readOnlyReason}.`] : []),
    ...problems.map(({ message }) => message),
  ];
  return sentences.map((sentence) => `Slot ${slot}: ${sentence}`);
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
    const table = columns([heading, ...volumes.map(rowOf)]);
    if (volumes.length === 0 && !flags.json) say("No volume is mounted.");
    else printResult(flags, volumes, [table, volumes.flatMap(explanations).join("\n")].join("\n\n").trimEnd());
  });
}
