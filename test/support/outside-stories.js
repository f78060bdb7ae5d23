// Random stories in which our commands and other programs take turns on one disk.
import fc from "fast-check";
import { ACT_NAMES, COMMAND_NAMES, playOut } from "./outside-world.js";
import { TABLES } from "./real-disks.js";

const stepOf = (...names) => fc.tuple(fc.constantFrom(...names), fc.noBias(fc.nat(599)), fc.noBias(fc.nat(599)));
const [act, command] = [stepOf(...ACT_NAMES, "restore a part"), stepOf(...COMMAND_NAMES, "decrypt", "resume")];
const story = fc.tuple(
  ...[stepOf("encrypt"), stepOf("back up"), stepOf("resume", "decrypt", "passwd")],
  ...[act, command, fc.oneof(act, command), command, fc.oneof(act, command), stepOf("decrypt", "forget")],
);

/** Plays `runs` stories, and returns how each step ended. */
export async function explore(tz, folder, seed, runs) {
  const endings = [];
  const property = fc.asyncProperty(fc.constantFrom(...Object.keys(TABLES)), story, async (table, steps) => {
    endings.push(...(await playOut(tz, folder, TABLES[table], steps)).map(([, ending]) => ending));
  });
  await fc.assert(property, {
    seed,
    numRuns: runs,
    endOnFailure: true,
    unbiased: true,
    includeErrorInReport: true,
  });
  return endings;
}
