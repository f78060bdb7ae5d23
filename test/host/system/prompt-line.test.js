// The admin's own line, through the commands that store, change and must keep it.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { decodeDescriptor } from "../../../dist/src/system/format/descriptor.js";
import { readRescueIso } from "../../../dist/src/system/rescue/iso.js";
import { trackzeroJson } from "../../support/cli.js";
import { builtRelease } from "../../support/releases/build.js";
import { RELEASES } from "../../support/releases/table.js";
import { systemFixture } from "../../support/system.js";

const [FIRST, SECOND] = ["Help desk: 555 0100", 'Ring "IT" on $5 `now`'];

function linesOn(disk) {
  const bytes = readFileSync(disk);
  const at = (sector) => decodeDescriptor(bytes.subarray(sector * 512));
  return at(1).loaderSectors.map((sector) => at(sector).promptLine);
}

test("the line is stored, changed and removed, and outlasts refreshing, repairs and release 0.1.0", async (t) => {
  const { disk, iso, folder, passwordFile, encrypt } = systemFixture(t);
  const refresh = (...flags) => trackzeroJson(t, ["system", "refresh-loader", disk, ...flags]);
  async function expectAfterRepair(line) {
    writeFileSync(disk, readFileSync(disk).fill(0, 512, 57 * 512));
    await trackzeroJson(t, ["system", "repair", "loader", disk, "--rescue-iso", iso]);
    t.deepEqual(linesOn(disk), [line, line, line]);
  }
  await encrypt(["--format", "truecrypt", "--prompt-line", FIRST]);
  t.is((await readRescueIso(iso)).descriptor.promptLine, FIRST);
  await refresh();
  t.deepEqual(linesOn(disk), [FIRST, FIRST, FIRST]);
  t.like(await refresh("--prompt-line", SECOND), { promptLine: SECOND });
  await expectAfterRepair(SECOND);

  const newIso = join(folder, "new.iso");
  await trackzeroJson(t, ["rescue", "create", disk, "-o", newIso, "--password-file", passwordFile]);
  t.is((await readRescueIso(newIso)).descriptor.promptLine, SECOND);
  const release = await builtRelease(RELEASES[0]);
  const { bin } = JSON.parse(readFileSync(join(release, "package.json"), "utf8"));
  const repair = ["system", "repair", "key-data", disk, "--rescue-iso", newIso, "--password-file", passwordFile];
  await t.notThrowsAsync(execa(process.execPath, [join(release, bin.trackzero), ...repair], { stdin: "ignore" }));
  t.deepEqual(linesOn(disk), [SECOND, SECOND, SECOND]);

  await refresh("--prompt-line", "");
  await expectAfterRepair(undefined);
});

test("a line that the prompt cannot show is refused before anything is written", async (t) => {
  const { disk, encryptArgs, refused } = systemFixture(t);
  await refused(encryptArgs("--prompt-line", "x".repeat(80)), /80 characters/, 2);
  await refused(encryptArgs("--prompt-line", "Büro"), /printable ASCII/, 2);
  await refused(["system", "refresh-loader", disk, "--prompt-line", "Unlocked."], /loader says itself/, 2);
});
