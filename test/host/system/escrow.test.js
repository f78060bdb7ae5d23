import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { generateIdentity, identityToRecipient } from "age-encryption";
import test from "ava";
import * as library from "../../../dist/src/index.js";
import { fileWith, trackzeroJson } from "../../support/cli.js";
import { PASSWORD, systemFixture } from "../../support/system.js";

const ADMIN = { password: PASSWORD, pim: 1 };
const USER = { password: "the user soon forgets this one", pim: 1 };
const NO_VM = { os: "none", pretest: false, isoCheck: false };

// Enrolling leaves a note in the account's state folder.
process.env.XDG_STATE_HOME = mkdtempSync(join(tmpdir(), "tz-state-"));
test.after.always(() => rmSync(process.env.XDG_STATE_HOME, { recursive: true }));

test("a forgotten password is reset from escrow, on a drive whose conversion has moved on", async (t) => {
  const { folder, disk, encrypt, passwordFile } = systemFixture(t, {}, "web 1.img");
  const original = readFileSync(disk);
  const [fleet, iso] = [join(folder, "fleet"), join(folder, "reset.iso")];
  const helpDesk = (args, exitCode) =>
    trackzeroJson(t, args, exitCode, { env: { XDG_CONFIG_HOME: join(folder, "config") } });

  const made = await helpDesk(["escrow", "init", fleet]);
  t.deepEqual(await helpDesk(["escrow", "init", fleet]), { recipients: made.recipients, changed: false });
  await encrypt(["--pim", "1", "--escrow", fleet, "--stop-at", "25"], 5);
  const again = await trackzeroJson(t, ["escrow", "enrol", disk, "--escrow", fleet, "--password-file", passwordFile]);
  t.like(again, { machine: "web-1", changed: false });
  t.deepEqual(readdirSync(fleet, { recursive: true }).sort(), ["escrow.json", "machines", "machines/web-1.json"]);

  await library.changeSystemPassword(disk, ADMIN, USER);
  await library.resumeSystem(disk, USER, { stopAtPercent: 75 });
  const { password } = await helpDesk(["escrow", "reset", "web-1", "--escrow", fleet, "-o", iso]);
  t.regex(password, /^[a-z]{24}$/);
  await library.repairSystem(disk, "key-data", { rescueIso: iso, credentials: { password } });
  await t.throwsAsync(library.decryptSystem(disk, USER), { name: "WrongPasswordError" });
  await library.decryptSystem(disk, { password });
  t.true(readFileSync(disk).equals(original));

  t.like((await helpDesk(["escrow", "list", fleet])).machines, [{ machine: "web-1", resets: 1, current: true }]);
  const [entry] = readdirSync(join(fleet, "resets"));
  t.false(readFileSync(join(fleet, "resets", entry), "utf8").includes(password));
});

test("each of several recipients can reset, under a password of its own, and nobody else can", async (t) => {
  const { folder, disk, iso } = systemFixture(t);
  const fleet = join(folder, "fleet");
  const keys = await Promise.all([1, 2, 3].map(() => generateIdentity()));
  await library.initEscrow(fleet, { recipients: await Promise.all(keys.slice(0, 2).map(identityToRecipient)) });
  const { driveId } = await library.encryptSystem(disk, ADMIN, {
    ...NO_VM,
    rescueIso: iso,
    escrow: fleet,
    machine: "db",
  });
  const saved = [`# made by age-keygen\r\n${keys[0]}\r\n`, Buffer.from(`\ufeff${keys[1]}`, "utf16le"), keys[2]];
  const reset = (index, name) =>
    library.resetFromEscrow(fleet, name, join(folder, `${index}.iso`), {
      identity: fileWith(folder, `${index}.key`, saved[index]),
    });
  t.not((await reset(0, "db")).password, (await reset(1, driveId)).password);
  await t.throwsAsync(reset(2, "db"), { name: "WrongPasswordError" });
  await t.throwsAsync(reset(0, "../escrow"), { name: "UsageError" });
  t.is(readdirSync(join(fleet, "resets")).length, 2);
});

test("one drive's record never replaces another's, and a damaged record hides no other", async (t) => {
  const [first, second] = [systemFixture(t), systemFixture(t)];
  const fleet = join(first.folder, "fleet");
  await t.throwsAsync(library.initEscrow(fleet, { identity: join(fleet, "key") }), {
    message: /inside the escrow folder/,
  });
  await library.initEscrow(fleet, { identity: join(first.folder, "key") });
  const encrypt = ({ disk, iso }, machine) =>
    library.encryptSystem(disk, ADMIN, { ...NO_VM, rescueIso: iso, escrow: fleet, machine });
  await encrypt(first);
  await t.throwsAsync(encrypt(second, "disk"), { message: /Another drive is enrolled as disk/ });
  const { driveId } = await encrypt(second);
  writeFileSync(join(fleet, "machines/conflict.json"), "<<<<<<< HEAD");
  const { machines, damaged } = await library.listEscrow(fleet);
  t.deepEqual(machines.map(({ machine }) => machine).sort(), ["disk", `disk-${driveId.slice(0, 8)}`]);
  t.regex(damaged[0], /conflict\.json cannot be used\. It is not JSON/);
});
