// An escrow record follows its drive, and `escrow check` tells when it has not.
import { createHash } from "node:crypto";
import { appendFileSync, chmodSync, copyFileSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { readIdentities } from "../../../dist/src/system/escrow/init.js";
import { openSecret, sealSecret } from "../../../dist/src/system/escrow/secret.js";
import { fileWith, scratch, trackzero } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { NO_VM, PASSWORD } from "../../support/system.js";

const MIB = 2 ** 20;
const ESCROW = ["--escrow", "fleet"];
const IDENTITY = ["--identity", "key"];
const WITH_PASSWORD = ["--password-file", "password"];

/** A folder with an escrow folder and web1.img. Commands run on the account "admin", unless `as` names another. */
async function fleetFixture(t) {
  const cwd = scratch(t);
  const at = (name) => join(cwd, name);
  fileWith(cwd, "password", PASSWORD);
  fileWith(cwd, "web1.img", mbrDisk());

  async function run(args, { exitCode = 0, as = "admin", env } = {}) {
    const home = { XDG_CONFIG_HOME: at(`${as}/config`), XDG_STATE_HOME: at(`${as}/state`) };
    const result = await trackzero([...args, "--json"], { cwd, env: { ...home, ...env } });
    t.is(result.exitCode, exitCode, `trackzero ${args.join(" ")}\n${result.stderr}`);
    return { ...JSON.parse(result.stdout), said: result.stderr };
  }
  const system = (verb, disk, flags = [], options = {}) =>
    run(["system", ...verb.split(" "), disk, ...WITH_PASSWORD, ...flags], options);
  const setupFlags = ["--rescue-iso", "rescue.iso", "--yes", "--format", "truecrypt", ...ESCROW];
  const recordFile = at("fleet/machines/web1.json");
  const record = () => JSON.parse(readFileSync(recordFile, "utf8"));
  const reset = (name, options) =>
    run(
      ["escrow", "reset", name, ...ESCROW, ...IDENTITY, "-o", "reset.iso", "--yes", "--new-password-file", "password"],
      options,
    );
  await run(["escrow", "init", "fleet", ...IDENTITY]);

  return {
    ...{ at, run, system, setupFlags, record, reset },
    encrypt: (disk = "web1.img", flags = [], options = {}) =>
      system("encrypt", disk, [...setupFlags, ...NO_VM, ...flags], options),
    enrol: (disk = "web1.img", flags = []) => run(["escrow", "enrol", disk, ...ESCROW, ...WITH_PASSWORD, ...flags]),
    editRecord: (changes) => writeFileSync(recordFile, JSON.stringify({ ...record(), ...changes })),
    grow: (disk = "web1.img") => appendFileSync(at(disk), Buffer.alloc(MIB)),
    /** The codes of the problems, which must be these. */
    async expectProblems(codes, flags = [], disk = "web1.img") {
      const check = await run(["escrow", "check", disk, ...ESCROW, ...flags], { exitCode: codes.length > 0 ? 4 : 0 });
      t.deepEqual([check.fits, check.problems.map(({ code }) => code)], [codes.length === 0, codes]);
      return check;
    },
    /** The repair refuses a rescue disk whose key is not the drive's. */
    async expectResetOpens(name, disk) {
      const result = await reset(name);
      await system("repair key-data", disk, ["--rescue-iso", "reset.iso"]);
      return result;
    },
  };
}

const withId = ({ driveId }) => `web1-${driveId.slice(0, 8)}`;

for (const [how, flags] of [
  ["its default name", []],
  ["--machine", ["--machine", "web1"]],
]) {
  test(`a drive that is encrypted again keeps ${how}, and its old key still opens a backup`, async (t) => {
    const fleet = await fleetFixture(t);
    const first = await fleet.encrypt("web1.img", flags);
    copyFileSync(fleet.at("web1.img"), fleet.at("backup.img"));
    await fleet.system("decrypt", "web1.img");
    t.regex((await trackzero(["escrow", "list", fleet.at("fleet")])).stdout, /^web1 .* retired on 2/m);
    t.regex((await fleet.reset("web1", { exitCode: 4 })).said, new RegExp(`retired.*${first.driveId}`, "s"));
    await fleet.expectProblems(["not-encrypted"]);

    const second = await fleet.encrypt("web1.img", flags);
    t.like(await fleet.expectResetOpens("web1", "web1.img"), { driveId: second.driveId });
    t.regex((await fleet.reset(withId(first), { exitCode: 4 })).said, new RegExp(`now be web1 .*${second.driveId}`));
    t.regex((await fleet.expectResetOpens(first.driveId, "backup.img")).said, /Warning: .*retired/);
    await fleet.expectProblems(["retired"], [], "backup.img");
    t.like(await fleet.enrol("backup.img"), { machine: withId(first), changed: true });
    await fleet.expectProblems([], [], "backup.img");
  });
}

test("after a decryption that the record missed, reset names the newer record, and retire frees the name", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  await fleet.system("decrypt", "web1.img", [], { as: "other" });
  t.regex((await fleet.encrypt("web1.img", ["--machine", "web1"], { exitCode: 4 })).said, /escrow retire web1/);
  const second = await fleet.encrypt();
  t.regex(second.said, new RegExp(`Warning: .*this one is ${withId(second)}`));
  const { warnings, said } = await fleet.reset("web1");
  t.regex(warnings[0], new RegExp(`reset ${withId(second)} instead`));
  t.true(said.includes(warnings[0]));

  const retire = () => fleet.run(["escrow", "retire", "web1", ...ESCROW]);
  t.like([await retire(), await retire()], [{ changed: true }, { changed: false }]);
  t.regex((await fleet.reset("web1", { exitCode: 4 })).said, new RegExp(withId(second)));
  await fleet.enrol("web1.img", ["--machine", "web1"]);
  await fleet.expectResetOpens("web1", "web1.img");
  await fleet.system("decrypt", "web1.img");
  const { machines } = await fleet.run(["escrow", "list", "fleet"]);
  t.deepEqual(
    machines.map(({ retiredAt }) => retiredAt !== null),
    [true, true, true],
  );
});

test("machines that are built one after another in the same file each keep their record", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  renameSync(fleet.at("web1.img"), fleet.at("shipped.img"));
  writeFileSync(fleet.at("web1.img"), mbrDisk({ seed: 2 }));
  const second = await fleet.encrypt();
  t.like(await fleet.expectProblems([], IDENTITY), { machine: withId(second) });
  await fleet.system("decrypt", "web1.img");
  t.like(await fleet.expectProblems([], IDENTITY, "shipped.img"), { machine: "web1" });
  t.deepEqual((await fleet.reset("web1")).warnings, []);
});

test("extend seals the new scope: by itself, with --escrow, or at the next enrol", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  fleet.grow();
  await fleet.system("extend", "web1.img", ["--stop-at", "0"], { exitCode: 5 });
  await fleet.expectProblems([], IDENTITY);
  fleet.grow();
  await fleet.system("extend", "web1.img", ESCROW, { as: "second" });
  await fleet.expectProblems([], IDENTITY);
  fleet.grow();
  const { scopeSize } = await fleet.system("extend", "web1.img", [], { as: "third" });
  await fleet.expectProblems(["other-scope"]);
  await fleet.expectProblems(["other-scope"], IDENTITY);
  t.regex((await fleet.system("resume", "web1.img")).said, /Warning: .*another key scope/);
  t.like([await fleet.enrol(), await fleet.enrol()], [{ changed: true }, { changed: false }]);
  await fleet.expectProblems([], IDENTITY);
  t.like(fleet.record(), { scopeSize });
});

test("a paused decryption is marked, and resume retires the record", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  await fleet.system("decrypt", "web1.img", [...ESCROW, "--stop-at", "50"], { exitCode: 5, as: "other" });
  t.regex((await fleet.expectResetOpens("web1", "web1.img")).warnings[0], /A decryption of web1 began/);
  await fleet.system("resume", "web1.img", [], { as: "other" });
  t.like(fleet.record(), { decryptingSince: undefined });
  t.truthy(fleet.record().retiredAt);
});

test("what happens to a copy leaves the record alone, but a moved image is followed", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  const before = fleet.record();
  copyFileSync(fleet.at("web1.img"), fleet.at("copy.img"));
  await fleet.system("resume", "copy.img");
  fleet.grow("copy.img");
  for (const verb of ["extend", "decrypt"]) t.regex((await fleet.system(verb, "copy.img")).said, /so one is a copy/);
  t.deepEqual(fleet.record(), before);
  renameSync(fleet.at("web1.img"), fleet.at("moved.img"));
  await fleet.system("decrypt", "moved.img");
  t.truthy(fleet.record().retiredAt);
});

test("a pretest that fails retires the record, so that the same command can be run again", async (t) => {
  const fleet = await fleetFixture(t);
  mkdirSync(fleet.at("bin"));
  chmodSync(fileWith(fleet.at("bin"), "qemu-system-x86_64", "#!/bin/sh\nexit 1\n"), 0o755);
  const env = { PATH: `${fleet.at("bin")}:${process.env.PATH}`, TRACKZERO_NO_KVM: "1" };
  const flags = [...fleet.setupFlags, "--os", "none", "--no-iso-check", "--machine", "web1"];
  t.regex((await fleet.system("encrypt", "web1.img", flags, { exitCode: 1, env })).said, /The pretest failed/);
  await fleet.reset("web1", { exitCode: 4 });
  await fleet.encrypt("web1.img", ["--machine", "web1"]);
  await fleet.expectResetOpens("web1", "web1.img");
});

test("a wrong --escrow is refused, and a remembered folder that is gone only warns", async (t) => {
  const fleet = await fleetFixture(t);
  const { driveId } = await fleet.encrypt();
  await fleet.run(["escrow", "init", "empty", ...IDENTITY]);
  const refused = (folder) => fleet.system("decrypt", "web1.img", ["--escrow", folder], { exitCode: 4 });
  t.regex((await refused("empty")).said, /not enrolled in empty/);
  t.regex((await refused("nowhere")).said, /no escrow folder/);

  const note = fleet.at(`admin/state/trackzero/escrow/${driveId}.json`);
  const sound = readFileSync(note);
  writeFileSync(note, '{"version": 2}');
  t.regex((await fleet.system("extend", "web1.img")).said, /Warning: .*give --escrow.*newer trackzero/);
  writeFileSync(note, sound);
  renameSync(fleet.at("fleet"), fleet.at("unmounted"));
  const { state, said } = await fleet.system("decrypt", "web1.img");
  t.is(state, "plain");
  t.regex(said, new RegExp(`Warning: .*was not updated.*escrow retire ${driveId}`, "s"));
});

test("check finds each fault of a record without a private key, and enrol mends it", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  t.like(await fleet.expectProblems([]), { machine: "web1", keyChecked: false });
  const ageFile = Buffer.from(fleet.record().sealed, "base64");
  const flipped = Buffer.from(ageFile);
  flipped[9000] ^= 1;
  const unsummed = (bytes) => ({ sealed: bytes.toString("base64"), checksum: undefined });
  for (const [changes, codes] of [
    [{ sealed: flipped.toString("base64") }, ["damaged"]],
    [unsummed(ageFile.subarray(0, -1)), ["damaged"]],
    [unsummed(ageFile.subarray(1)), ["damaged"]],
    [{ recipients: [...fleet.record().recipients, "age1other"] }, ["old-recipients", "damaged"]],
  ]) {
    fleet.editRecord(changes);
    await fleet.expectProblems(codes);
    t.like(await fleet.enrol(), { changed: true });
  }
  await fleet.run(["escrow", "init", "fleet", "--replace"]);
  await fleet.expectProblems(["old-recipients"]);
  await fleet.enrol();
  t.like(await fleet.expectProblems([]), { keyChecked: true }, "this account has the new private key");
  await fleet.run(["escrow", "check", "web1.img", ...ESCROW, ...IDENTITY], { exitCode: 3 });
  fleet.editRecord({ driveId: "0".repeat(32) });
  await fleet.expectProblems(["not-enrolled"]);
});

test("with a private key, check finds a wrong key and damage in a record that looks sound", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  t.like(await fleet.expectProblems([], IDENTITY), { keyChecked: true });
  const secret = await openSecret(fleet.record(), readIdentities(fleet.at("key")));
  secret.key.keyMaterial[0] ^= 1;
  fleet.editRecord(await sealSecret(secret, fleet.record().recipients));
  await fleet.expectProblems([]);
  await fleet.expectProblems(["wrong-key"], IDENTITY);
  const ageFile = Buffer.from(fleet.record().sealed, "base64").fill(0, 9000, 9100);
  fleet.editRecord({
    sealed: ageFile.toString("base64"),
    checksum: createHash("sha256").update(ageFile).digest("hex"),
  });
  await fleet.expectProblems(["damaged"], IDENTITY);
  await fleet.run(["escrow", "retire", "web1", ...ESCROW]);
  await fleet.enrol();
  await fleet.expectProblems([], IDENTITY);
});

test("a record without the optional fields is checked with a private key, or after enrol", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  fleet.editRecord({ checksum: undefined, scopeOffset: undefined, scopeSize: undefined });
  await fleet.expectProblems(["unknown-scope"]);
  await fleet.expectProblems([], IDENTITY);
  t.like(await fleet.enrol(), { changed: true });
  await fleet.expectProblems([]);
});

test("a version or an optional field of the wrong type is called what it is", async (t) => {
  const fleet = await fleetFixture(t);
  await fleet.encrypt();
  for (const [changes, message] of [
    [{ version: "1" }, /"version" is "1"\. It must be the number 1, without quotes/],
    [{ version: undefined }, /"version" is missing/],
    [{ version: 2 }, /from a newer trackzero/],
    [{ version: 1, retiredAt: true }, /"retiredAt" is true\. It must be a date/],
  ]) {
    fleet.editRecord(changes);
    t.regex((await fleet.run(["escrow", "list", "fleet"])).damaged[0], message);
  }
});
