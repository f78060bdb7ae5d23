// Scripts and programs that were written for an earlier release keep working.
import { existsSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { root } from "../../support/cli.js";
import { builtRelease } from "../../support/releases/build.js";
import * as offerings from "../../support/releases/offerings.js";
import { RELEASES } from "../../support/releases/table.js";

/** Each list, with lines that it must have in every release. They show that it is read correctly. */
const LISTS = [
  ["command, flag and argument", offerings.commandLineOf, ["trackzero system encrypt --rescue-iso VALUE"]],
  ["TrueCrypt switch", offerings.oldSwitchesOf, ["/letter"]],
  ["export", offerings.exportsOf, [".: type Observer", ".: member Reset.driveId", "./harness: function withVm"]],
];

for (const release of RELEASES) {
  for (const [what, listOf, samples] of LISTS) {
    test(`every ${what} of ${release.version} is still there`, async (t) => {
      const released = await listOf(await builtRelease(release));
      t.deepEqual(offerings.missingFrom(released, samples), []);
      t.deepEqual(offerings.missingFrom(await listOf(root), released), []);
    });
  }

  test(`no command of ${release.version} demands more than it did`, async (t) => {
    const today = await offerings.demandsOf(root);
    for (const [name, demands] of await offerings.demandsOf(await builtRelease(release))) {
      t.deepEqual(offerings.missingFrom(demands, today.get(name) ?? []), [], name);
    }
  });

  test(`the programs that the units of ${release.version} name are still there`, async (t) => {
    const programs = offerings.programsNamedByUnitsOf(await builtRelease(release));
    t.true(programs.includes("dist/src/system/live/service-main.js"));
    for (const path of programs) t.true(existsSync(join(root, path)), path);
  });
}

test("a release whose commit is missing fails, and says how to get it", async (t) => {
  await t.throwsAsync(builtRelease({ ...RELEASES[0], commit: "0".repeat(40) }), {
    message: /lacks its commit 0{40}.*git fetch --unshallow/s,
  });
});
