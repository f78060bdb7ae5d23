// No output, even with --yes, replaces a file that its command needs.
import { linkSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";
import { using } from "../../../dist/src/host/using.js";
import * as library from "../../../dist/src/index.js";
import { checkOutput } from "../../../dist/src/volume/needed-files.js";
import { fileWith, scratch, trackzero } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { convertImage, filesIn, qemuImg } from "../../support/images.js";
import { NO_VM, PASSWORD } from "../../support/system.js";

const CREDENTIALS = { password: PASSWORD, pim: 1 };
const LIBRARY_NO_VM = { os: "none", pretest: false, isoCheck: false, overwrite: true };
const CLASH = { instanceOf: library.RefusedError, message: /would replace/ };
const tool = async (name, ...args) => (await execa(requireTool(name), args)).stdout;

async function attach(t, file) {
  const loop = await tool("losetup", "--find", "--show", file);
  t.teardown(() => tool("losetup", "--detach", loop));
  return loop;
}

/** Runs each command with --yes in the folder, and asserts its exit code, its reason, and that no file has changed. */
async function assertAllStopped(t, folder, commands) {
  const before = filesIn(folder);
  const options = { cwd: folder, env: { XDG_CONFIG_HOME: join(folder, "config") } };
  for (const [exitCode, line, pattern = /would replace/] of commands) {
    const result = await trackzero([...line.split(" "), "--yes"], options);
    t.is(result.exitCode, exitCode, `${line}\n${result.stderr}`);
    t.regex(result.stderr, pattern, line);
    t.deepEqual(filesIn(folder), before, line);
  }
}

test.serial(
  "an image's extents, data file and parents are needed under any name, and its neighbours are not",
  async (t) => {
    const folder = scratch(t);
    const at = (name) => join(folder, name);
    const raw = fileWith(folder, "raw", mbrDisk());
    await convertImage(raw, "vmdk subformat=monolithicFlat", at("flat"));
    await convertImage(raw, `qcow2 data_file=${at("data")}`, at("split"));
    await qemuImg("create", "-f", "qcow2", "-b", "flat", "-F", "vmdk", at("overlay"));
    symlinkSync("flat-flat", at("soft"));
    linkSync(at("data"), at("hard"));
    for (const [disk, output] of [
      ["flat", "flat-flat"],
      ["flat", "soft"],
      ["split", "hard"],
      ["overlay", "flat-flat"],
    ]) {
      await t.throwsAsync(library.createRescueDisk(at(disk), CREDENTIALS, at(output), { overwrite: true }), CLASH);
      await t.notThrowsAsync(checkOutput(raw, { disks: [at(disk)] }));
    }
  },
);

test.serial("the file behind a loop device is needed with it, and the other way round", async (t) => {
  const folder = scratch(t);
  const file = fileWith(folder, "raw", mbrDisk());
  const [loop, twin, other] = [
    await attach(t, file),
    await attach(t, file),
    await attach(t, fileWith(folder, "b", mbrDisk())),
  ];
  await t.throwsAsync(library.encryptSystem(loop, CREDENTIALS, { ...LIBRARY_NO_VM, rescueIso: file }), CLASH);
  await t.throwsAsync(checkOutput(loop, { disks: [file] }), CLASH);
  await t.throwsAsync(checkOutput(twin, { disks: [loop] }), CLASH);
  await t.notThrowsAsync(checkOutput(other, { disks: [loop] }));
});

test.serial("the system, rescue and escrow commands keep their inputs", async (t) => {
  const folder = scratch(t);
  const at = (name) => join(folder, name);
  fileWith(folder, "pw", PASSWORD);
  fileWith(folder, "empty", "");
  fileWith(folder, "plain", mbrDisk());
  await trackzero(["escrow", "init", at("fleet")], { env: { XDG_CONFIG_HOME: at("config") } });
  const key = join("config/trackzero/escrow", readdirSync(at("config/trackzero/escrow"))[0]);
  const disk = fileWith(folder, "disk", mbrDisk());
  await library.encryptSystem(disk, CREDENTIALS, { ...LIBRARY_NO_VM, rescueIso: at("iso"), escrow: at("fleet") });
  symlinkSync("fleet", at("alias"));
  mkdirSync(at("report"));
  linkSync(disk, at("report/report.html"));
  const encrypt = `system encrypt plain --password-file pw ${NO_VM.join(" ")} --escrow fleet --rescue-iso`;
  await assertAllStopped(t, folder, [
    [4, `${encrypt} ./pw`],
    [4, `${encrypt} alias/machines/disk.json`],
    [4, `${encrypt} alias/machines/plain.json`, /taken for a record/],
    [4, "rescue create disk --password-file pw -o pw"],
    [4, `escrow reset disk --escrow fleet -o ${key}`],
    [4, "escrow reset disk --escrow fleet --new-password-file pw -o pw"],
    [4, "escrow init fleet --replace --identity alias/key", /inside the escrow folder/],
    [4, "system decrypt disk --password-file empty --journal empty"],
    [4, "system decrypt disk --password-file pw --journal iso --rescue-iso iso"],
    [4, "verify disk --password-file pw --report report"],
    [4, "serve disk --system --password-file pw --socket pw", /not a socket/],
  ]);
  const identity = fileWith(folder, "identity", "");
  await t.throwsAsync(library.resetFromEscrow(at("fleet"), "disk", identity, { identity, overwrite: true }), CLASH);
  await using(library.openScope(disk, CREDENTIALS), (scope) =>
    t.throwsAsync(library.exportVolume(scope, disk, { overwrite: true }), CLASH),
  );
});

test.serial("the volume commands keep their inputs", async (t) => {
  const folder = scratch(t);
  const [volume, keyfile, passwordFile] = [
    join(folder, "volume"),
    fileWith(folder, "key", "k"),
    fileWith(folder, "pw", PASSWORD),
  ];
  const credentials = { ...CREDENTIALS, keyfiles: [keyfile] };
  await library.createVolume(volume, credentials, { sizeBytes: 2 ** 20 });
  await using(library.openVolume(volume, credentials, { writable: true }), async (opened) => {
    await library.putFiles(opened, [passwordFile]);
    await t.throwsAsync(library.exportVolume(opened, volume, { overwrite: true }), CLASH);
    await t.throwsAsync(library.getFiles(opened, "pw", volume, { overwrite: true }), CLASH);
    await t.throwsAsync(library.getFiles(opened, "pw", keyfile, { overwrite: true }), { message: /keyfile/ });
  });
  fileWith(folder, "other", "another password");
  const open = "volume --password-file pw --keyfile key --pim 1";
  await assertAllStopped(t, folder, [
    [4, `volume get ${open} / .`],
    [4, "volume create pw --size 1M --password-file pw"],
    [2, `volume backup-header ${open} --hidden-password-file other -o other`],
    [2, `volume migrate ${open} --new-password-file other -o other`],
    [4, `volume export ${open} --protect-hidden-keyfile other -o other`, /keyfile/],
  ]);
});
