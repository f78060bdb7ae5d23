// The Debian package, installed by the real dpkg in a copy of stock Debian 12 that has no Node and runs no systemd.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { COMMANDS } from "../../../dist/src/cli/program.js";
import { requireTool } from "../../../dist/src/host/tools.js";
import { ORDER_FILE, SERVICE, UNITS_FOLDER, UNPACKING_FILE } from "../../../dist/src/system/live/paths.js";
import { debianTarball } from "../../../dist/vm-images/debian-tree.js";
import { NODE } from "../../../packaging/node.js";
import { trackzero, trackzeroJson } from "../../support/cli.js";
import { buildDeb } from "../../support/deb.js";

const folder = mkdtempSync(join(tmpdir(), "tz-deb-"));
const [system, unpacked] = [join(folder, "system"), join(folder, "unpacked")];
const UNIT = `${UNITS_FOLDER}/${SERVICE}`;
const INSTALL = "dpkg --install /trackzero_*.deb";
/** Whatever is started inside ends with the command, and so do its mounts. */
const INSIDE = [
  ...["unshare", "--mount", "--pid", "--fork", "--kill-child", `--root=${system}`, "--mount-proc"],
  ...["env", "--ignore-environment", "PATH=/usr/sbin:/usr/bin", "HOME=/root"],
];
let deb;

const tryInside = (script) => execa(INSIDE[0], [...INSIDE.slice(1), "sh", "-ec", script], { reject: false, all: true });
const has = (path) => existsSync(join(system, path));
const read = (path) => readFileSync(join(system, path), "utf8");

async function inside(script) {
  const { exitCode, stdout, all } = await tryInside(script);
  if (exitCode !== 0) throw new Error(`${script} ended with ${exitCode}.\n${all}`);
  return stdout;
}

function giveOrder(wish, version = 1) {
  mkdirSync(join(system, "var/lib/trackzero"), { recursive: true });
  writeFileSync(join(system, ORDER_FILE), JSON.stringify({ version, wish, driveId: "0".repeat(32), bootId: "" }));
}

test.before(async () => {
  mkdirSync(system);
  await execa("tar", [
    "-xf",
    await debianTarball({ release: "13" }),
    "-C",
    system,
    "--exclude=./boot/*",
    "--exclude=*.ko.xz",
  ]);
  await execa("mount", ["--bind", system, system]);
  const umask = process.umask(0o002);
  deb = await buildDeb(system, [], { env: { DEBFULLNAME: "", DEBEMAIL: "" } }).finally(() => process.umask(umask));
  await execa("dpkg-deb", ["--extract", deb, unpacked]);
});

test.after.always(async () => {
  await execa("umount", [system], { reject: false });
  rmSync(folder, { recursive: true, force: true });
});

test.serial("it installs where there is no Node, and the command runs on the package's own", async (t) => {
  await inside(`! command -v node && ${INSTALL}`);
  t.is(await inside("dpkg --verify trackzero | grep -v /usr/share/ || true"), "");
  t.false(has("/var/lib/trackzero"));
  t.is(await inside("/usr/libexec/trackzero/node --version"), `v${NODE.version}`);
  const installed = { command: [...INSIDE, "trackzero"] };
  t.true((await trackzeroJson(t, ["doctor"], 1, installed)).addon.loaded);

  const secret = { ...installed, input: "a password of over twenty characters" };
  const volume = ["/root/v.tc", "--password-file", "-"];
  await trackzeroJson(t, ["volume", "create", ...volume, "--size", "1M", "--format", "truecrypt"], 0, secret);
  t.like(await trackzeroJson(t, ["volume", "info", ...volume], 0, secret), { format: "truecrypt" });

  await inside("ln -s /usr/bin/trackzero /usr/local/bin/veracrypt");
  const linked = await trackzero(["--text", "--version"], { command: [...INSIDE, "/usr/local/bin/veracrypt"] });
  t.regex(linked.stdout, /^trackzero \d/);
  const rejected = `require("/usr/libexec/trackzero/bin/bundle.js").loadBundle().script.cachedDataRejected`;
  t.is(await inside(`/usr/libexec/trackzero/node --print '${rejected}'`), "false");
});

test.serial("installing takes over another copy's conversion, unless a later release ordered it", async (t) => {
  const foreign = "[Service]\nExecCondition=/usr/local/bin/node /usr/local/lib/service-main.js prepare\n";
  writeFileSync(join(system, UNIT), foreign);
  giveOrder("encrypt", 2);
  await inside("dpkg-reconfigure trackzero");
  t.is(read(UNIT), foreign);
  await inside("/var/lib/dpkg/info/trackzero.prerm remove");

  giveOrder("encrypt");
  await inside("dpkg-reconfigure trackzero");
  const [, node, program] = /^ExecCondition=:(\S+) (\S+) prepare$/m.exec(read(UNIT));
  t.true(has(node) && has(program));
  t.true(has(`${UNITS_FOLDER}/multi-user.target.wants/${SERVICE}`));
});

test.serial("it cannot be removed or purged while a conversion needs it", async (t) => {
  for (const wish of ["encrypt", "pause", "decrypt", "clean-up"]) {
    giveOrder(wish);
    for (const action of ["--remove", "--purge"]) {
      const { exitCode, all } = await tryInside(`dpkg ${action} trackzero`);
      t.is(exitCode, 1);
      t.regex(all, /is unfinished[\s\S]*system resume[\s\S]*system decrypt/);
    }
  }
  t.regex(await inside("dpkg --status trackzero"), /^Status: \w+ ok installed$/m);
});

test.serial("from unpacking until it is configured, the service is kept from starting", async (t) => {
  await inside("dpkg --unpack /trackzero_*.deb");
  t.true(has(UNPACKING_FILE));
  t.true(read(UNIT).includes(`\nConditionPathExists=!${UNPACKING_FILE}\n`));
  await inside("dpkg --configure --pending");
  t.false(has(UNPACKING_FILE));
  t.true(has(ORDER_FILE));
});

test.serial("with no conversion it is purged, and the Linux integration stays", async (t) => {
  await inside(`rm ${ORDER_FILE}; mkdir -p /usr/lib/trackzero/boot; touch /usr/lib/trackzero/boot/unlock`);
  await inside("dpkg --purge trackzero");
  t.false(has("/usr/libexec/trackzero"));
  t.true(has("/usr/lib/trackzero/boot/unlock"));
});

test("lintian has no error and no warning, and no override is unused", async (t) => {
  // Only the tests' package is uncompressed.
  const uncompressed = "uses-no-compression-for-control-tarball,uses-no-compression-for-data-tarball";
  const args = ["--allow-root", "--fail-on", "error,warning", "--display-info", "--suppress-tags", uncompressed, deb];
  const { exitCode, all } = await execa(requireTool("lintian"), args, { reject: false, all: true });
  t.is(exitCode, 0, all);
  t.notRegex(all, /unused-override/);
});

test("only root can write its files, none is the integration's, and QEMU's emulator is only suggested", async (t) => {
  const listing = (await execa("dpkg-deb", ["--contents", deb])).stdout.split("\n");
  const unsafe = listing.filter((line) => !/^(l.{9}|[d-]rw.r-.r-.) root\/root /.test(line));
  t.deepEqual(unsafe, []);
  t.false(existsSync(join(unpacked, "usr/lib/trackzero")));
  const field = async (name) => (await execa("dpkg-deb", ["--field", deb, name])).stdout;
  t.regex(await field("Depends"), /^libc6 \(>= .*\bdmsetup\b/);
  t.notRegex(`${await field("Depends")} ${await field("Recommends")}`, /qemu-system|node/);
  t.regex(await field("Suggests"), /qemu-system-x86/);
  t.regex(await field("Maintainer"), /\.invalid>$/);
  t.regex(readFileSync(join(unpacked, "usr/share/doc/trackzero/copyright"), "utf8"), /Node\.js.*OpenSSL.*execa/s);
});

test("every command has a man page that renders without a warning", async (t) => {
  const pages = join(unpacked, "usr/share/man/man1");
  t.is(readdirSync(pages).length, COMMANDS.length + 1);
  const render = (names) =>
    execa(requireTool("man"), ["--warnings", "--local-file", ...names], {
      cwd: pages,
      env: { LC_ALL: "C.UTF-8", MANWIDTH: "80" },
    });
  // lintian renders every page in the same way, so these two are enough here.
  const { stdout, stderr } = await render(["trackzero.1.gz", "trackzero-system-encrypt.1.gz"]);
  t.is(stderr, "");
  t.regex(stdout, /EXIT STATUS[\s\S]*4 +Refused; nothing was written/);
  t.regex(stdout, /trackzero system encrypt \[options\] <disk>[\s\S]*--rescue-iso <file>/);
});

test("each shell finds its completions where the package puts them", async (t) => {
  const share = join(unpacked, "usr/share");
  const shells = {
    bash: `. ${share}/bash-completion/completions/trackzero && complete -p trackzero`,
    zsh: `fpath+=(${share}/zsh/vendor-completions); autoload compinit; compinit -uD; echo $_comps[trackzero]`,
    fish: `source ${share}/fish/vendor_completions.d/trackzero.fish; complete --command trackzero`,
  };
  for (const [shell, script] of Object.entries(shells)) {
    t.regex((await execa(requireTool(shell), ["-c", script], { env: { HOME: folder } })).stdout, /trackzero/, shell);
  }
});

test("a version or a maintainer that dpkg would not take is named", async (t) => {
  await t.throwsAsync(buildDeb(folder, ["--version", "../1"]), { message: /No package was built.*\.\.\/1/ });
  await t.throwsAsync(buildDeb(folder, [], { env: { DEBEMAIL: "nobody" } }), { message: /DEBEMAIL give/ });
});
