// Our commands, mixed at random with the tools that repartition, format, cut and restore a disk.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import * as library from "../../../dist/src/index.js";
import { root, scratch } from "../../support/cli.js";
import { explore } from "../../support/outside-stories.js";

const SEED = 11;
const RUNS = 16;

test.serial("whatever could be recovered before a command still can be, and status agrees with the disk", async (t) => {
  const endings = await explore(library, scratch(t), SEED, RUNS);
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
  await t.throwsAsync(explore(unchecked, scratch(t), SEED, RUNS), {
    message: /is lost|cannot be read any more|GPT is destroyed/,
  });
});
