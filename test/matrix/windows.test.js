// The packed tarball on Windows's Node under Wine. Linux programs check what it writes.
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { fileWith, scratch, trackzeroJson } from "../support/cli.js";
import { seededBytes, sha256Of } from "../support/disks.js";
import { makeHostileVolume } from "../support/hostile-names.js";
import { systemFixture } from "../support/system.js";
import { cheap, FIRST, fatComplaints, imageOf, makeVolume, SECOND, THIRD, tool } from "../support/volumes.js";
import { startWine, windowsPath } from "../support/wine.js";

let wine;
test.before(async () => {
  wine = await startWine();
  await wine.install();
});
test.after.always(() => wine?.close());

const OPEN = ["--password-file", "first.txt", "--hash", "sha512"];
const SMALL = ["--size", "2M", "--format", "truecrypt", ...OPEN];

/** A folder with password files as Notepad and PowerShell write them, and a way to run the binary in it. */
function desk(t, folder = scratch(t)) {
  fileWith(folder, "first.txt", `\ufeff${FIRST}\r\n`);
  fileWith(folder, "second.txt", Buffer.from(`\ufeff${SECOND}\r\n`, "utf16le"));
  async function run(args, exitCode = 0, input = undefined) {
    const result = await wine.trackzero(args, { cwd: folder, input });
    t.is(result.exitCode, exitCode, `trackzero ${args.join(" ")}\n${result.stderr}`);
    return result;
  }
  const json = async (args, exitCode) => JSON.parse((await run([...args, "--json"], exitCode)).stdout);
  return { folder, run, json, at: (...names) => join(folder, ...names) };
}

const contentsIn = (folder) => readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));

// Wine's cmd.exe cannot run the batch files that npm writes, so the tests start the file that this one names.
test.serial("npm installs a command for cmd.exe", (t) => {
  const batchFile = readFileSync(join(wine.project, "node_modules/.bin/trackzero.cmd"), "utf8");
  t.regex(batchFile, /node\.exe[\s\S]*\\trackzero\\bin\\trackzero\.js" %\*/);
});

test.serial("a volume is made, filled, read and given a new password, and Linux reads it", async (t) => {
  const { folder, run, json, at } = desk(t);
  mkdirSync(at("papers/Überweisung"), { recursive: true });
  const files = { "papers/Überweisung/счёт 1.bin": seededBytes(3_000_000), "a.jpg": "a\r\n\x1a", "B.JPG": "b\n" };
  for (const [name, contents] of Object.entries(files)) fileWith(folder, name, contents);
  const open = [...OPEN, "--pim", "1"];
  await run(["volume", "create", "v.hc", "--size", "8M", ...open]);
  utimesSync(at("v.hc"), 1e9, 1_000_000_000.25);
  await run(["volume", "put", windowsPath(at("v.hc")), ".\\papers\\", "\\", ...open]);
  t.like(await json(["volume", "put", "V.HC", "a.j?g", "b*.jpg", ...open]), { files: 2 });
  t.regex((await run(["volume", "put", "v.hc", "*.png", ...open], 2)).stderr, /No file fits the pattern/);
  t.regex(
    (await run(["volume", "ls", `\\\\?\\${windowsPath(at("v.hc"))}`, "\\papers", ...open])).stdout,
    /Überweisung/,
  );
  await run(["volume", "get", "v.hc", "/", "out\\deeper\\", ...open]);
  t.is((await run(["volume", "get", "v.hc", "a.jpg", "-", ...open])).stdout, files["a.jpg"]);
  fileWith(folder, "out/deeper/a.jpg", "older");
  await run(["volume", "get", "v.hc", "/", "OUT/deeper", ...open], 2);
  await run(["volume", "get", "v.hc", "/", "OUT/deeper", "--yes", ...open]);
  await run(["volume", "passwd", "v.hc", ...open, "--new-password-file", "second.txt", "--new-pim", "1"]);
  await run(["volume", "info", "v.hc", ...open], 3);
  await run(["volume", "info", "v.hc", "--password-file", "-", "--pim", "1"], 0, `${SECOND}\r\n`);
  t.is(statSync(at("v.hc")).mtimeMs, 1_000_000_000_250);

  const dump = ["tcryptDump", "-h", "sha512", "-c", "aes", "--veracrypt-pim", "1", at("v.hc")];
  t.regex((await tool("cryptsetup", dump, { input: `${SECOND}\n` })).stdout, /VERACRYPT header/);
  const image = await imageOf(at("v.hc"), cheap("veracrypt", SECOND));
  t.deepEqual(await fatComplaints(image), []);
  mkdirSync(at("mtools"));
  await tool("mcopy", ["-s", "-i", image, "::*", at("mtools")]);
  for (const [name, contents] of Object.entries(files)) {
    for (const copy of ["mtools", "out/deeper"]) t.true(readFileSync(at(copy, name)).equals(Buffer.from(contents)));
  }
  t.notRegex(readdirSync(folder, { recursive: true }).join(), /partial/);
});

test.serial("keyfiles, headers, hidden and old volumes, migration and export", async (t) => {
  const { folder, run, json, at } = desk(t);
  await run(["keyfile", "generate", "keys.bin"]);
  const byKeyfile = ["--password-file", "NUL", "--keyfile", "keys.bin", "--hash", "sha512"];
  await run(["volume", "create", "k.tc", "--size", "64M", "--format", "truecrypt", "--dynamic", ...byKeyfile]);
  await run(["volume", "export", "k.tc", "-o", "KEYS.BIN", "--yes", ...byKeyfile], 4);
  await run(["volume", "export", "k.tc", "-o", "K.TC", "--yes", ...byKeyfile], 2);
  await trackzeroJson(t, ["volume", "info", "k.tc", ...byKeyfile.with(1, "/dev/null")], 0, { cwd: folder });

  await run(["volume", "create", "v.tc", "--quick", ...SMALL]);
  await run(["volume", "create", "v.tc", "--yes", "--cipher", "serpent-twofish-aes", ...SMALL]);
  const hidden = ["--hidden", "--size", "512K", "--outer-password-file", "first.txt", "--password-file", "second.txt"];
  await run(["volume", "create", "v.tc", ...hidden]);
  await run(["volume", "backup-header", "v.tc", "-o", "v.header", ...OPEN]);
  await run(["volume", "restore-header", "v.tc", "--from", "v.header", "--yes", ...OPEN]);
  await run(["volume", "migrate", "v.tc", "--yes", ...OPEN, "--new-password-file", "first.txt", "--new-pim", "1"]);
  t.like(await json(["volume", "info", "v.tc", ...OPEN, "--pim", "1"]), { magic: "VERA" });
  t.like(await json(["volume", "info", "v.tc", "--password-file", "second.txt"]), { magic: "TRUE", hidden: true });

  // This layout has no backup header, so a spare file is kept beside it during the change.
  await makeVolume(folder, "truecrypt5", { name: "old.tc" });
  fileWith(folder, "third.txt", THIRD);
  await run(["volume", "passwd", "old.tc", ...OPEN, "--new-password-file", "third.txt"]);
  await run(["volume", "export", "old.tc", "-o", "plain.img", "--password-file", "third.txt"]);
  t.is(sha256Of(at("plain.img")), sha256Of(await imageOf(at("old.tc"), cheap("truecrypt5", THIRD))));
  t.notRegex(readdirSync(folder).join(), /partial|spare/);
});

test.serial("selftest, benchmark, help and completion", async (t) => {
  const { run, json } = desk(t);
  t.deepEqual(await json(["selftest"]), await trackzeroJson(t, ["selftest"]));
  t.regex((await run(["benchmark", "--cipher", "aes", "--hash", "sha512", "--pim", "1"])).stdout, /^aes +\d.*\/s/m);
  t.regex((await run(["--help"])).stdout, /Mount a volume[^(]*\(needs\s+Linux\)/);
  t.regex((await run(["completion", "bash"])).stdout, /--password-file/);
});

test.serial("the help desk lists a fleet and resets a password, and Linux repairs the drive with that", async (t) => {
  const drive = systemFixture(t, {}, "web.img");
  const { folder, json, at } = desk(t, drive.folder);
  const linux = (args) => trackzeroJson(t, args, 0, { cwd: folder, env: { XDG_STATE_HOME: at("state") } });
  await linux(["escrow", "init", "fleet", "--identity", "fleet.key"]);
  await linux(drive.encryptArgs("--pim", "1", "--escrow", "fleet"));
  const { password } = await json([
    "escrow",
    "reset",
    "web",
    "--escrow",
    "fleet",
    "--identity",
    "fleet.key",
    "-o",
    "r.iso",
  ]);
  t.like((await json(["escrow", "list", ".\\fleet"])).machines, [{ machine: "web", resets: 1 }]);
  const temporary = ["--password-file", fileWith(folder, "temporary", password)];
  await linux(["system", "repair", "key-data", drive.disk, "--rescue-iso", "r.iso", "--yes", ...temporary]);
  t.like(await linux(["volume", "info", drive.disk, "--system", "--hash", "sha512", ...temporary]), { system: true });
});

test.serial("while one process has a container for writing, no other writes or replaces it", async (t) => {
  const { folder, run, at } = desk(t);
  await makeVolume(folder, "truecrypt", { name: "v.tc" });
  const holder = `
    import { existsSync, writeFileSync } from "node:fs";
    import { setTimeout as sleep } from "node:timers/promises";
    import { openVolume } from "trackzero";
    process.chdir(process.argv[2]);
    globalThis.volume = await openVolume("v.tc", { password: ${JSON.stringify(FIRST)} }, { writable: true, hash: "sha512" });
    writeFileSync("held", "");
    while (!existsSync("die")) await sleep(50);
    process.kill(process.pid, "SIGKILL");`;
  const holding = wine.run([wine.node, fileWith(wine.project, "holder.mjs", holder), windowsPath(folder)]);
  let ended;
  void holding.then((result) => (ended = result));
  while (!ended && !existsSync(at("held"))) await sleep(50);
  t.is(ended?.stderr, undefined);
  const before = sha256Of(at("v.tc"));
  for (const args of [
    ["put", "V.TC", "first.txt", ...OPEN],
    ["passwd", "v.tc", ...OPEN, "--new-password-file", "second.txt"],
    ["create", "v.tc", "--yes", ...SMALL],
  ]) {
    t.regex((await run(["volume", ...args], 4)).stderr, /is in use/);
  }
  t.regex((await run(["volume", "ls", "v.tc", ...OPEN], 1)).stderr, /in use/);
  t.is(sha256Of(at("v.tc")), before);
  fileWith(folder, "die", "");
  await holding;
  await run(["volume", "put", "v.tc", "first.txt", ...OPEN]);
});

test.serial("whatever names a volume holds, each file arrives in the folder, under a name of its own", async (t) => {
  const { folder, run, at } = desk(t);
  const contents = await makeHostileVolume(folder);
  mkdirSync(at("in"));
  const before = readdirSync(folder);
  t.regex((await run(["volume", "get", "hostile.tc", "/", "in\\out", ...OPEN])).stderr, /"CON" .* becomes _CON/);
  t.deepEqual([readdirSync(folder), readdirSync(at("in"))], [before, ["out"]]);
  t.deepEqual(contentsIn(at("in/out")).sort(), contents.sort());
  t.notRegex(readdirSync(at("in/out")).join("/"), /[:\\?*]|[. ](\/|$)|(^|\/)(con|nul|com1|lpt|aux)/i);
  t.true(existsSync(at("in/out/plain_stream")));
});

test.serial("an 8.3 alias does not reach another file, nor a link another folder", async (t) => {
  const { folder, run, at } = desk(t);
  for (const name of ["old", "linked", "outside", "sub"]) mkdirSync(at(name));
  fileWith(at("old"), "long file name.txt", "mine");
  const alias = /\S+~\S+/.exec((await wine.run(["cmd", "/c", "dir /x"], at("old"))).stdout)[0];
  const contents = await makeHostileVolume(folder, [alias, "other long name.txt"]);
  await run(["volume", "get", "hostile.tc", "/", "old", "--yes", ...OPEN]);
  t.deepEqual(contentsIn(at("old")).sort(), [...contents, "mine"]);

  await makeVolume(folder, "truecrypt", { name: "v.tc" });
  fileWith(at("sub"), "secret", "secret");
  await run(["volume", "put", "v.tc", "sub", ...OPEN]);
  // Wine makes no junctions. It follows a Linux link, and unlike Windows does not say that it is one.
  symlinkSync(at("outside"), at("linked/sub"));
  t.regex((await run(["volume", "get", "v.tc", "/", "linked", "--yes", ...OPEN], 4)).stderr, /link/);
  t.deepEqual(readdirSync(at("outside")), []);
});

test.serial("an output that Windows would not keep as a file is refused", async (t) => {
  const { folder, run } = desk(t);
  await makeVolume(folder, "truecrypt", { name: "v.tc" });
  for (const output of ["NUL", "aux.img", "v.tc:stream", "v.tc.", "\\\\.\\NUL"]) {
    await run(["volume", "export", "v.tc", "-o", output, "--yes", ...OPEN], 4);
  }
  t.regex((await run(["keyfile", "generate", "CON.key"], 4)).stderr, /reserved for a device/);
});

test.serial("what needs Linux says so, before it misses a password or an argument", async (t) => {
  const { json } = desk(t);
  for (const args of [
    ["mount", "v.hc", "X:"],
    ["system", "encrypt"],
    ["volume", "create", "v.hc", "--size", "8M", "--filesystem", "ntfs"],
    ["volume", "info", "\\\\.\\NUL"],
    ["volume", "ls", "disk.qcow2", "--system"],
  ]) {
    t.is((await json(args, 4)).error.code, "needs-linux");
  }
});
