// Every command that overwrites, given what a pattern, an empty variable or swapped arguments make of its line.
import { createHash, randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import test from "ava";
import { pipedLines } from "../../../dist/src/cli/truecrypt/piped-lines.js";
import { claimDisk } from "../../../dist/src/disk/claim.js";
import { backupHeader, createVolume, putFiles, restoreHeader } from "../../../dist/src/volume/index.js";
import { binary, fileWith } from "../../support/cli.js";
import { partitionedDisk } from "../../support/disks.js";
import { MIB, mountUser, PASSWORD } from "../../support/mounts.js";
import { infoOf, probe, SECOND, SHA512, THIRD, tool, withVolume, writeAt } from "../../support/volumes.js";

const OPEN = "--password-file password";

function digestsIn(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) =>
    statSync(join(folder, name), { throwIfNoEntry: false })?.isFile(),
  );
  return files.map((name) => [
    name,
    createHash("sha1")
      .update(readFileSync(join(folder, name)))
      .digest("hex"),
  ]);
}

/** Two volumes with one password, and a backup of the first one's header. */
async function setUp(t) {
  const user = mountUser(t);
  for (const name of ["a.tc", "b.tc"]) await user.volume(name, { filesystem: "fat", sizeBytes: MIB });
  await backupHeader(user.at("a.tc"), { password: PASSWORD }, user.at("a.header"));
  return user;
}

/** Each line ends with its exit code and message, and no file changes. '' is an empty word. Options may follow. */
async function allHarmless(t, user, rows) {
  const before = digestsIn(user.folder);
  for (const [line, exitCode, message, options] of rows) {
    const words = line.split(" ").map((word) => (word === "''" ? "" : word));
    t.regex((await user.expect(exitCode, words, options)).stderr, message, line);
  }
  t.deepEqual(digestsIn(user.folder), before);
}

async function loopOver(path) {
  return (await tool("losetup", ["--find", "--show", path])).stdout;
}

test("no output replaces another volume, or a disk image, even with --yes", async (t) => {
  const user = await setUp(t);
  symlinkSync("a.tc", user.at("link"));
  partitionedDisk(user.at("disk.img"), 4 * MIB, "2048,,83\n");
  const volume = /looks like an encrypted volume/;
  await allHarmless(t, user, [
    [`volume backup-header a.header -o a.tc --yes ${OPEN}`, 4, volume],
    [`volume backup-header -o a.tc b.tc --yes ${OPEN}`, 4, volume],
    [`volume export -o link b.tc --yes ${OPEN}`, 4, volume],
    [`volume migrate -o a.tc b.tc --yes ${OPEN}`, 4, volume],
    ["keyfile generate a.tc --yes", 4, volume],
    ["keyfile generate disk.img --yes", 4, /has 4 MiB/],
    [`rescue create -o disk.img other.img --yes ${OPEN}`, 4, /has 4 MiB/],
    ["escrow reset laptop --escrow fleet -o a.tc --yes", 4, volume],
    ["escrow init fleet --identity a.tc", 2, /private key/],
    [`serve b.tc --socket a.tc --yes ${OPEN}`, 4, /not a socket/],
    ["traveler a.tc --yes", 4, /not a folder/],
    ["veracrypt -t --create-keyfile a.tc --non-interactive --force", 4, volume],
    ["veracrypt -t --create-keyfile password --non-interactive", 2, /never open again.*--force/s],
    [`veracrypt -t --backup-headers a.header a.tc --force ${OPEN}`, 4, volume],
    [`volume restore-header a.header --from a.tc --force ${OPEN}`, 4, /is for a volume of.*order of the arguments/s],
    [`volume restore-header b.tc --from a.header --force ${OPEN}`, 4, /another key/],
    [`volume restore-header disk.img --from a.header --force ${OPEN}`, 4, /partition table/],
  ]);
  for (const command of ["backup-header a.tc -o a.header", "export a.tc -o disk.img"]) {
    await user.expect(0, `volume ${command} --yes ${OPEN}`.split(" "));
  }
});

test("an empty shell variable neither swallows an option nor names the current folder", async (t) => {
  const user = await setUp(t);
  mkdirSync(user.at("report"));
  symlinkSync("../a.tc", user.at("report/report.json"));
  await allHarmless(t, user, [
    [`volume create a.tc --size 300K --keyfile --hidden --yes ${OPEN}`, 2, /would take --hidden/],
    [`volume export a.tc -o --yes ${OPEN}`, 2, /would take --yes/],
    [`volume migrate a.tc -o '' ${OPEN}`, 2, /--output is empty/],
    [`volume passwd a.tc --new-keyfile --new-pim=5 ${OPEN}`, 2, /would take --new-pim/],
    [`volume passwd a.tc --new-keyfile . ${OPEN}`, 4, /would count as a keyfile/],
    [`volume passwd a.tc --new-keyfile '' ${OPEN}`, 2, /keyfile's name is empty/],
    [`volume put a.tc '' ${OPEN}`, 2, /shell variable/],
    ["traveler ''", 2, /name is empty/],
    ["escrow init ''", 2, /name is empty/],
    [`verify a.tc --report report ${OPEN}`, 4, /would replace the disk itself/],
    [`veracrypt -t -C a.tc --new-password --non-interactive ${OPEN}`, 2, /shell variable/],
    ["veracrypt -t -d ''", 2, /argument is empty/],
  ]);
});

test("a new volume replaces nothing that was hardly meant", async (t) => {
  const user = await setUp(t);
  await user.volume("hiding.tc", { filesystem: "fat", sizeBytes: MIB, hiddenBytes: MIB / 4 });
  const disk = await loopOver(partitionedDisk(user.at("disk.img"), 4 * MIB, "2048,,83\n"));
  const device = await loopOver(user.at("b.tc"));
  const missing = `/dev/trackzero-test-${process.pid}`;
  const hidden = "--outer-password-file password --password-file hidden-password";
  await allHarmless(t, user, [
    [`volume create ${disk} --yes ${OPEN}`, 4, /has partitions/],
    [`volume export a.tc -o ${disk} --yes ${OPEN}`, 4, /has partitions/],
    [`volume create ${missing} --size 1M --yes ${OPEN}`, 4, /no device/],
    [`volume create a.tc --size 1M ${OPEN}`, 2, /looks like an encrypted volume.*--yes/s],
    [`volume create b.tc --size 1M --yes --format truecrypt ${OPEN}`, 4, /attached to/],
    [`volume create hiding.tc --hidden ${hidden}`, 4, /hidden volume with this password already/],
    [`veracrypt -t -c ${disk} --encryption=AES --non-interactive ${OPEN}`, 4, /has partitions/],
    [`truecrypt -t -c password --size=1M --non-interactive ${OPEN}`, 4, /which this command reads/],
    [`truecrypt -t -tc --encryption=AES --non-interactive ${OPEN} ${device}`, 2, /letter c/],
    [`veracrypt -t -vc --quick --non-interactive ${OPEN} ${device}`, 2, /letter c/],
    [`veracrypt -t -c --non-interactive ${OPEN} ${device}`, 2, /Only -c says/],
    [`veracrypt -t -c --random-source=/dev/urandom --new-password=x --non-interactive ${OPEN} ${device}`, 2, /with -C/],
    [`veracrypt -t -c --volume-type=hidden --size=300K -p hidden a.tc`, 2, /--outer-password-file/],
    [`veracrypt -t -c a.tc --size=1M --force --outer-password-file password ${OPEN}`, 2, /--volume-type=hidden/],
    [`truecrypt -t -c a.tc --size=1M --force --protect-hidden=yes ${OPEN}`, 2, /is for mounting/],
    [`truecrypt -t -c a.tc --size=1M --force -m ro ${OPEN}`, 2, /is for mounting/],
    [`volume create a.tc --size 1M --yes --update-timestamps ${OPEN}`, 2, /goes with --hidden/],
  ]);
  t.false(existsSync(missing));
  await user.expect(0, `volume create hiding.tc --hidden --yes ${hidden}`.split(" "));
});

test("no output replaces noise that it cannot have written, or a file that is in use", async (t) => {
  const user = await setUp(t);
  await user.expect(0, "veracrypt -t --create-keyfile key other-key".split(" "));
  await user.volume("small.tc", { format: "truecrypt5", filesystem: "fat", sizeBytes: MIB / 8 });
  mkdirSync(user.at("sources"));
  const sources = ["b.tc", "locked", "attached"].map((name) => fileWith(user.at("sources"), name, "text"));
  sources.push(fileWith(user.at("sources"), "noise", randomBytes(MIB / 16)));
  await withVolume(user.at("a.tc"), probe(PASSWORD), { writable: true }, (volume) => putFiles(volume, sources));
  const claim = await claimDisk(fileWith(user.folder, "locked", Buffer.alloc(1024)));
  t.teardown(claim.close);
  await loopOver(fileWith(user.folder, "attached", Buffer.alloc(1024)));
  const [noise, volume] = [/64 B\w* that look random/i, /looks like an encrypted volume/];
  await allHarmless(t, user, [
    [`volume backup-header a.tc -o key --yes ${OPEN}`, 4, noise],
    [`volume export a.tc -o other-key --yes ${OPEN}`, 4, noise],
    [`volume create key --size 1M --yes ${OPEN}`, 4, noise],
    [`volume get a.tc /locked -o key --yes ${OPEN}`, 4, noise],
    [`volume backup-header a.tc -o small.tc --yes ${OPEN}`, 4, volume],
    [`volume get a.tc /b.tc . --yes ${OPEN}`, 4, volume],
    [`volume get a.tc /b.tc -o b.tc --yes ${OPEN}`, 4, volume],
    [`volume get a.tc /locked . --yes ${OPEN}`, 4, /has locked it/],
    [`volume get a.tc /attached -o attached --yes ${OPEN}`, 4, /attached to/],
    [`volume export a.tc -o locked --yes ${OPEN}`, 4, /has locked it/],
    ["veracrypt -t --create-keyfile new-key key --force", 4, /named alone/],
  ]);
  fileWith(user.folder, "noise", randomBytes(MIB / 16));
  for (const line of [`volume get a.tc /noise . --yes ${OPEN}`, "keyfile generate key --yes"]) {
    await user.expect(0, line.split(" "));
  }
});

test("an output that is no place for a file, or is full, is named", async (t) => {
  const user = await setUp(t);
  symlinkSync("stick/v.tc", user.at("run/dangling"));
  await tool("mount", ["--mkdir", "-t", "tmpfs", "-o", "size=4k", "tmpfs", user.at("full")]);
  const redirected = (to) => ({ command: ["sh", "-c", `exec "$@" ${to}`, "sh", process.execPath, binary] });
  await allHarmless(t, user, [
    ["keyfile generate -", 2, /cannot go to standard output/],
    [`volume export a.tc -o - ${OPEN}`, 4, /Standard output leads into/, redirected(">> a.tc")],
    [`volume get a.tc /x - ${OPEN}`, 4, /Standard output leads into/, redirected(">> password")],
    [`volume info a.tc ${OPEN}`, 1, /Standard output cannot be written/, redirected("> /dev/full")],
    [`volume export a.tc -o missing/ ${OPEN}`, 4, /names a folder/],
    [`volume backup-header a.tc -o full/header ${OPEN}`, 1, /full\/header cannot be written: there is no space/],
    [`volume create run/dangling --size 1M --yes ${OPEN}`, 4, /link to stick\/v.tc, which does not exist/],
  ]);
});

test("nobody gets a password or a keyfile that they cannot give again", async (t) => {
  const user = await setUp(t);
  const [answer, yes] = [/yes-or-no question/, { input: "y\n".repeat(9) }];
  await allHarmless(t, user, [
    ["truecrypt -t -c new.tc --size=1M", 2, answer, yes],
    ["truecrypt -t -C a.tc -k '' --new-keyfiles=", 2, answer, { input: `${PASSWORD}\ny\n` }],
    [`volume passwd a.tc --new-password-file - ${OPEN}`, 2, answer, { input: "No\n" }],
    ["truecrypt -t -c new.tc --size=1M", 2, /line 3 does not/, { input: `${SECOND}\n${SECOND}\nmistyped\n` }],
    [`volume passwd a.tc --new-keyfile /proc/version ${OPEN}`, 2, /can change by themselves/],
    [`volume backup-header a.tc -o h --hidden-password-file password --hidden-pim 1 ${OPEN}`, 3, /--hidden-keyfile/],
  ]);
});

test("a new volume waits for the keyfile that a slow pipe names", async (t) => {
  const user = mountUser(t);
  const child = user.run("truecrypt -t -c new.tc --size=300K".split(" "), { stdin: "pipe" });
  child.stdin.write(`${SECOND}\n${SECOND}\n`);
  child.stderr.on("data", (text) => /Waiting for line 3/.test(text) && child.stdin.end("password\n\n"));
  t.is((await child).exitCode, 0);
  t.like(await infoOf(user.at("new.tc"), probe(SECOND, { keyfiles: [user.at("password")] })), { hidden: false });

  const stalled = new PassThrough();
  stalled.write("first\n");
  const lines = pipedLines(() => stalled, { limitMs: 1, notify() {} });
  t.is(await lines.peek(), "first");
  await t.throwsAsync(lines.peek(1, 1), { message: /Line 2 of standard input has not come/ });
});

test("put leaves nothing out in silence", async (t) => {
  const user = await setUp(t);
  mkdirSync(user.at("folder"));
  fileWith(user.at("folder"), "q", "q");
  symlinkSync("q", user.at("folder/link"));
  await allHarmless(t, user, [
    [`volume put a.tc password folder/q --yes ${OPEN}`, 2, /exists here.*--as/s],
    [`volume put a.tc password ${user.at("a.header")} --yes ${OPEN}`, 2, /exists here/],
    [`volume put a.tc /proc/version /version ${OPEN}`, 4, /true size/],
  ]);
  const put = (line) => user.json(`volume put a.tc ${line} ${OPEN}`.split(" "));
  t.deepEqual((await put("folder")).skipped, ["folder/link"]);
  await put("password --as folder/q --yes");
  t.is((await user.expect(0, `volume get a.tc folder/q - ${OPEN}`.split(" "))).stdout, PASSWORD);
});

test("the header of the volume that a quick format replaced is not restored over the new one", async (t) => {
  const user = await setUp(t);
  const [old, present, from] = [probe(PASSWORD), probe(SECOND), user.at("a.header")];
  await withVolume(user.at("a.tc"), old, { writable: true }, ({ device }) =>
    device.write(Buffer.alloc(device.sizeBytes), 0),
  );
  const device = await loopOver(user.at("a.tc"));
  await createVolume(device, { password: SECOND }, { format: "truecrypt", quick: true, overwrite: true });
  await t.throwsAsync(restoreHeader(device, old, { from, ...SHA512 }), { message: /was there before/ });
  t.like(await infoOf(device, present), { headerSource: "primary" });
});

test("a volume whose start was wiped takes its header back without force", async (t) => {
  const user = await setUp(t);
  await withVolume(user.at("a.tc"), probe(PASSWORD), { writable: true }, ({ device }) =>
    device.write(Buffer.alloc(MIB / 4), MIB / 4),
  );
  writeAt(user.at("a.tc"), 0, Buffer.alloc(MIB / 4));
  await restoreHeader(user.at("a.tc"), probe(PASSWORD), { from: user.at("a.header"), ...SHA512 });
  t.like(await infoOf(user.at("a.tc"), probe(PASSWORD)), { headerSource: "primary" });
});

test("a forced restore of another volume's header keeps the only header that was there", async (t) => {
  const user = await setUp(t);
  const path = await user.volume("only.tc", {
    format: "truecrypt5",
    filesystem: "fat",
    sizeBytes: MIB,
    password: THIRD,
  });
  await restoreHeader(path, probe(PASSWORD), { from: user.at("a.header"), force: true, ...SHA512 });
  await restoreHeader(path, probe(THIRD), { from: `${path}.replaced-header-1`, ...SHA512 });
  t.like(await infoOf(path, probe(THIRD)), { headerSource: "primary", format: "truecrypt5" });
});

test("updating a traveler folder does not remove a file that was put among its programs", async (t) => {
  const user = mountUser(t);
  mkdirSync(user.at("stick/program"), { recursive: true });
  fileWith(user.at("stick/program"), "traveler.json", "{}");
  fileWith(user.at("stick/program"), "secret.hc", randomBytes(1024));
  await allHarmless(t, user, [["traveler stick", 4, /would remove .*secret\.hc/]]);
});
