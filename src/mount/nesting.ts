// A volume inside another is only as safe as that one.
import { isWithin } from "./kernel/mount-table.js";
import type { MountedVolume, MountProblem } from "./mounted-volume.js";

const ENDANGERING: readonly MountProblem["code"][] = [
  "write-failed",
  "container-deleted",
  "container-unusable",
  "driver-died",
  "outer-volume",
];

/** The problem that a file inherits from the mounted volume in which it lies, if that one's data is in danger. */
export function inheritedProblem(path: string, volumes: readonly MountedVolume[]): MountProblem | undefined {
  for (const outer of volumes) {
    // A volume may be mounted over the folder that holds its own container.
    if (outer.mountPoint === null || outer.path === path || !isWithin(path, outer.mountPoint)) continue;
    const danger = outer.problems.find(({ code }) => ENDANGERING.includes(code));
    if (danger) return { code: "outer-volume", message: `It lies inside ${outer.path}: ${danger.message}` };
  }
  return undefined;
}
