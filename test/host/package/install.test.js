import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";
import { fileWith, root, scratch, trackzero, trackzeroJson } from "../../support/cli.js";
import { sha256Of } from "../../support/disks.js";
import { npm } from "../../support/npm.js";
import { realDisk } from "../../support/real-disks.js";
import { systemFixture } from "../../support/system.js";

async function expectWorking(t, binary) {
  const { folder, disk, encryptArgs, args } = systemFixture(t);
  const before = sha256Of(disk);
  const installed = { command: [binary], cwd: folder };
  t.like(await trackzeroJson(t, encryptArgs(), 0, installed), { state: "encrypted", loader: "ok" });
  await trackzeroJson(t, args("decrypt"), 0, installed);
  t.is(sha256Of(disk), before);
}

test.serial("from npm pack, the binary encrypts and the library is typed", async (t) => {
  const project = scratch(t);
  await npm(root, "pack", "--pack-destination", project);
  const tarball = join(project, readdirSync(project)[0]);
  fileWith(project, "package.json", '{ "type": "module" }');
  await npm(project, "install", tarball);
  t.true(readdirSync(join(project, "node_modules/trackzero/dist/boot")).length > 16);
  await expectWorking(t, join(project, "node_modules/.bin/trackzero"));
  const doctor = await trackzeroJson(t, ["doctor"], 0, { command: [join(project, "node_modules/.bin/trackzero")] });
  t.true(doctor.addon.loaded);

  const program = [
    'import { systemStatus, type SystemState } from "trackzero";',
    'import { withVm } from "trackzero/harness";',
    'const state: SystemState = (await systemStatus("package.json")).state;',
    "console.log(state, typeof withVm);",
  ];
  fileWith(project, "program.ts", program.join("\n"));
  const types = ["--types", "node", "--typeRoots", join(root, "node_modules/@types")];
  await execa(
    join(root, "node_modules/.bin/tsc"),
    ["--strict", "--module", "nodenext", "--skipLibCheck", ...types, "program.ts"],
    { cwd: project },
  );
  t.is((await execa(process.execPath, ["program.js"], { cwd: project })).stdout, "plain function");
});

test.serial("from a git URL, the binary encrypts", async (t) => {
  const folder = scratch(t);
  const [repository, project] = [join(folder, "repository"), join(folder, "project")];
  const { stdout } = await execa("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: root,
  });
  for (const file of stdout.split("\0").filter((name) => name && existsSync(join(root, name)))) {
    cpSync(join(root, file), join(repository, file));
  }
  const git = (...args) =>
    execa("git", ["-c", "user.name=test", "-c", "user.email=test@example.invalid", ...args], { cwd: repository });
  await git("init");
  await git("add", "--all");
  await git("commit", "--message", "Everything");
  // A global install is the harder case: npm then builds the clone without its development packages.
  await npm(folder, "install", "--global", "--prefix", project, `git+file://${repository}`);
  await expectWorking(t, join(project, "bin/trackzero"));
});

test("doctor names a missing tool and its package", async (t) => {
  const { exitCode, stdout } = await trackzero(["doctor"], { env: { PATH: scratch(t) } });
  t.is(exitCode, 1);
  t.regex(stdout, /MISSING +qemu-img +for .*qemu-utils[\s\S]*sudo apt-get install .*qemu-system-x86/);
  t.is((await trackzero(["doctor"])).exitCode, 0);
});

test("without QEMU, encrypting an image names all that is missing, and the way round", async (t) => {
  const { disk, iso, args } = systemFixture(t, realDisk);
  const path = scratch(t);
  for (const name of ["flock", "setpriv", "sh", "cat", "sleep", "qemu-io"])
    symlinkSync(requireTool(name), join(path, name));
  const run = (words) => trackzero(words, { env: { PATH: path } });
  t.regex((await run(["system", "check", disk])).stderr, /apt-get install qemu-system-x86 grub-common cpio/);
  const { exitCode, stderr } = await run(args("encrypt", "--rescue-iso", iso, "--os", "none", "--no-pretest"));
  t.is(exitCode, 1);
  t.regex(stderr, /cannot test-boot the rescue disk[\s\S]*--no-iso-check --no-pretest/);
});
