// Our commands, mixed at random with the tools that repartition, format, cut and restore a disk.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import * as library from "../../../dist/src/index.js";
import { root, scratch } from "../../support/cli.js";
import { ACT_NAMES, COMMAND_NAMES, playOut } from "../../support/outside-world.js";
import { TABLES } from "../../support/real-disks.js";

const SEED = Number(process.env.TRACKZERO_SEED ?? 11);
const RUNS = Number(process.env.TRACKZERO_RUNS ?? 16);

const stepOf = (...names) => fc.tuple(fc.constantFrom(...names), fc.noBias(fc.nat(599)), fc.noBias(fc.nat(599)));
const [act, command] = [stepOf(...ACT_NAMES, "restore a part"), stepOf(...COMMAND_NAMES, "decrypt", "resume")];
const story = fc.tuple(
  ...[stepOf("encrypt"), stepOf("back up"), stepOf("resume", "decrypt", "passwd")],
  ...[act, command, fc.oneof(act, command), command, fc.oneof(act, command), stepOf("decrypt", "forget")],
);

async function explore(tz, folder) {
  const endings = [];
  const property = fc.asyncProperty(fc.constantFrom(...Object.keys(TABLES)), story, async (table, steps) => {
    endings.push(...(await playOut(tz, folder, TABLES[table], steps)).map(([, ending]) => ending));
  });
  await fc.assert(property, {
    seed: SEED,
    numRuns: RUNS,
    endOnFailure: true,
    unbiased: true,
    includeErrorInReport: true,
  });
  return endings;
}

test.serial("whatever could be recovered before a command still can be, and status agrees with the disk", async (t) => {
  const endings = await explore(library, scratch(t));
  // A check that refused everything would lose nothing either.
  t.true(endings.filter((ending) => ending === "done").length > 3 * RUNS);
  t.true(new Set(endings).size > 8, [...new Set(endings)].join());
});

test.serial("with the check taken out, the same steps lose data", async (t) => {
  const folder = scratch(t);
  for (const name of ["dist", "package.json", "tools.json"])
    cpSync(join(root, name), join(folder, name), { recursive: true });
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"));
  const problems = join(folder, "dist/src/system/preflight/problems.js");
  writeFileSync(
    problems,
    readFileSync(problems, "utf8").replace("return STOPS[code].includes(purpose);", "return false;"),
  );
  const unchecked = await import(join(folder, "dist/src/index.js"));
  await t.throwsAsync(explore(unchecked, scratch(t)), { message: /is lost|cannot be read any more|GPT is destroyed/ });
});
