import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readFileSync, statSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { binary, fileWith, scratch, trackzero, trackzeroAtTerminal, trackzeroJson } from "../../support/cli.js";
import {
  cheap,
  FIRST,
  imageOf,
  infoOf,
  KIB,
  MIB,
  makeVolume,
  plaintextOf,
  probe,
  SECOND,
  THIRD,
  tool,
  writeAt,
} from "../../support/volumes.js";

/** A volume, and the arguments that open it. */
async function setUp(t, format = "veracrypt", options = {}) {
  const folder = scratch(t);
  const path = await makeVolume(folder, format, options);
  const password = ["--password-file", fileWith(folder, "password", `${FIRST}\n`), "--pim", "1"];
  return { folder, path, password, open: [path, ...password, "--hash", "sha512"] };
}

async function fails(t, args, exitCode, message, options) {
  const { exitCode: actual, stderr } = await trackzero(args, options);
  t.is(actual, exitCode, stderr);
  t.regex(stderr, message);
}

test("a volume's life through the binary, with its timestamps kept", async (t) => {
  const folder = scratch(t);
  const [path, key, header] = ["a volume, -odd.hc", "key", "header"].map((name) => join(folder, name));
  const [first, second] = [fileWith(folder, "first", FIRST), fileWith(folder, "second", SECOND)];
  const before = ["--password-file", first, "--pim", "1"];
  const after = ["--password-file", second, "--pim", "2", "--keyfile", key];
  const run = (...args) => trackzeroJson(t, args);
  await run("keyfile", "generate", key);
  const created = await run("volume", "create", path, "--size", "1.5mib", "--cipher", "Serpent-AES", ...before);
  t.like(created, {
    magic: "VERA",
    headerVersion: 5,
    prf: "sha512",
    cipher: "serpent-aes",
    mode: "xts",
    hidden: false,
  });
  t.like(created, { dataOffset: 128 * KIB, dataSize: 1.5 * MIB - 256 * KIB });
  utimesSync(path, 1000, 2000);

  const contents = randomBytes(5000);
  await run("volume", "put", path, fileWith(folder, "Notes für später.txt", contents), "/a folder/", ...before);
  await run("volume", "backup-header", path, "-o", header, ...before);
  await run("volume", "passwd", path, ...before, "--new-password-file", second, "--new-pim", "2", "--new-keyfile", key);
  const { entries } = await run("volume", "ls", path, "-r", ...after);
  t.deepEqual(
    entries.map((entry) => entry.path),
    ["/a folder", "/a folder/Notes für später.txt"],
  );
  await run("volume", "restore-header", path, "--from", header, ...before);
  await run("volume", "get", path, "/a folder", folder, ...before);
  t.deepEqual(readFileSync(join(folder, "a folder/Notes für später.txt")), contents);
  const raw = { encoding: "buffer", stripFinalNewline: false };
  const { stdout } = await trackzero(["volume", "export", path, "-o", "-", ...before], raw);
  t.true((await plaintextOf(path, probe(FIRST))).equals(stdout));
  t.like(statSync(path), { atimeMs: 1_000_000, mtimeMs: 2_000_000 });

  await run("volume", "put", path, key, ...before, "--update-timestamps");
  t.true(statSync(path).mtimeMs > 2_000_000);
});

test("a hidden volume, and migration, through the binary", async (t) => {
  const { folder, path, password } = await setUp(t, "truecrypt");
  const outer = ["--outer-password-file", password[1], "--outer-pim", "1"];
  const args = ["volume", "create", path, "--hidden", "--size", "100K", ...outer, "--password-file", "-"];
  t.like(await trackzeroJson(t, args, 0, { input: SECOND }), { magic: "TRUE", hidden: true, dataSize: 100 * KIB });
  const copy = join(folder, "copy");
  t.like(await trackzeroJson(t, ["volume", "migrate", path, "-o", copy, ...password]), { magic: "VERA" });
  t.like(await trackzeroJson(t, ["volume", "migrate", path, ...password]), { magic: "VERA" });
  t.deepEqual(await plaintextOf(copy, probe(FIRST)), await plaintextOf(path, probe(FIRST)));
});

test("password files with CRLF, a byte-order mark or UTF-16 open the same volume", async (t) => {
  const text = "pässwörd that is long enough ";
  const { folder, path } = await setUp(t, "veracrypt", { credentials: cheap("veracrypt", text) });
  const wide = Buffer.from(`\ufeff${text}\r\n`, "utf16le");
  for (const saved of [`${text}\r\n`, `\ufeff${text}`, wide, Buffer.from(wide).swap16()]) {
    await trackzeroJson(t, ["volume", "info", path, "--pim", "1", "--password-file", fileWith(folder, "saved", saved)]);
  }
});

test("bad requests are usage errors, and nothing is replaced without consent", async (t) => {
  const { folder, path, password, open } = await setUp(t);
  const [before, fresh] = [readFileSync(path), join(folder, "fresh")];
  const create = ["volume", "create", fresh, ...password];
  for (const [args, message] of [
    [["volume", "info", path], /no terminal/],
    [["volume", "info", ...open, "--pim", "99999999"], /from 0 to 2147468/],
    [["volume", "passwd", path, "--password-file", "-", "--new-password-file", "-"], /cannot share standard input/],
    [[...create, "--size", "2P"], /at most 1 PiB/],
    [[...create, "--size", "1M", "--format", "truecrypt", "--cipher", "camellia"], /not a cipher for new TrueCrypt/],
    [[...create, "--size", "1M", "--cipher", "blowfish"], /takes one of/],
    [["volume", "create", path, "--size", "1M", ...password], /--yes/],
    [["volume", "export", ...open, "-o", password[1], "--yes"], /which this command reads/],
    [["volume", "export", ...open, "-o", path, "--yes"], /which this command reads/],
  ]) {
    await fails(t, args, 2, message);
  }
  t.true(readFileSync(path).equals(before));
  t.false(existsSync(fresh));
});

test("a wrong password, and what is no volume, exit with 3 and hints", async (t) => {
  const { folder, path, password } = await setUp(t, "veracrypt", { credentials: probe(THIRD) });
  const info = (file) => ["volume", "info", file, ...password, "--hash", "sha512"];
  await fails(t, info(path), 3, /Wrong password.*--system.*PIM.*--keyfile/s);
  await fails(t, info(fileWith(folder, "empty", "")), 3, /only 0 bytes/);
  const luks = fileWith(folder, "luks", Buffer.alloc(4 * MIB));
  await tool("cryptsetup", ["luksFormat", "-q", "--type=luks1", "--pbkdf-force-iterations=1000", luks, password[1]]);
  await fails(t, info(luks), 3, /LUKS signature/);
  await fails(t, info(fileWith(folder, "bitlocker", Buffer.concat([Buffer.from("abc-FVE-FS-")], MIB))), 3, /BitLocker/);
});

test("when only the backup header opens, the advice restores it", async (t) => {
  const { path, open } = await setUp(t);
  writeAt(path, 0, randomBytes(512));
  await fails(t, ["volume", "info", ...open], 0, /Only the backup header.*restore-header .* --backup-header/s);
  await trackzeroJson(t, ["volume", "restore-header", ...open, "--backup-header"]);
  t.is((await infoOf(path, probe(FIRST))).headerSource, "primary");
});

test("a truncated volume says what is missing, and exports the rest on request", async (t) => {
  const { folder, path, open } = await setUp(t);
  const [whole, output] = [await plaintextOf(path, probe(FIRST)), join(folder, "plain")];
  truncateSync(path, 512 * KIB + 100);
  t.is((await trackzeroJson(t, ["volume", "info", ...open])).missingBytes, 384 * KIB);
  await fails(t, ["volume", "export", ...open, "-o", output], 1, /524188 bytes.*missing.*--allow-truncated/s);
  t.false(existsSync(output));
  await trackzeroJson(t, ["volume", "export", ...open, "-o", output, "--allow-truncated"]);
  t.true(readFileSync(output).equals(whole.subarray(0, 384 * KIB)));
});

test("a long unlock shows progress, and Ctrl-C ends it", async (t) => {
  const { open } = await setUp(t);
  const running = trackzero(["volume", "info", ...open, "--pim", "2000000"]);
  t.regex(`${await once(running.stderr, "data")}`, /Trying the password/);
  running.kill("SIGINT");
  t.is((await running).exitCode, 1);
});

test("an ordinary user creates every file system, and reads a volume that cannot be written", async (t) => {
  const { folder, path, password, open } = await setUp(t);
  chmodSync(folder, 0o777);
  chmodSync(path, 0o444);
  // The one capability lets that user read a checkout in root's home, and gives no right to write or mount.
  const caps = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"];
  const drop = process.getuid() === 0 ? ["--reuid=65534", "--regid=65534", "--clear-groups", ...caps] : [];
  const run = (...args) => trackzero(["volume", ...args], { command: ["setpriv", ...drop, process.execPath, binary] });
  for (const filesystem of ["fat", "exfat", "ntfs", "ext4"]) {
    const made = await run("create", join(folder, filesystem), "--size", "3M", "--filesystem", filesystem, ...password);
    t.is(made.exitCode, 0, made.stderr);
  }
  t.is((await run("ls", ...open)).exitCode, 0);
  t.like(await run("put", ...open, password[1]), { exitCode: 4 });
});

/** Types each answer once its question is on the screen. A step without an answer only waits. */
async function answer(t, folder, args, steps, exitCode = 0) {
  const terminal = trackzeroAtTerminal(args, { cwd: folder, columns: 100, env: { TERM: "xterm" } });
  let [screen, seen] = ["", 0];
  terminal.stdout.on("data", (chunk) => {
    screen += chunk;
    while (steps.length > 0 && screen.includes(steps[0][0], seen)) {
      const [prompt, keys] = steps.shift();
      seen = screen.indexOf(prompt, seen);
      if (keys !== undefined) terminal.stdin.write(`${keys}\r`);
    }
  });
  t.is((await terminal).exitCode, exitCode, screen);
  t.deepEqual(steps, []);
  t.false(screen.includes(FIRST));
}

const DOWN = "\x1b[B";

test("the wizard asks for what is missing, and for the password twice", async (t) => {
  const folder = scratch(t);
  await answer(
    t,
    folder,
    ["volume", "create", "--pim", "1"],
    [
      ["What to create", ""],
      ["File or device", "made.hc"],
      ["Format", ""],
      ["Size, such as", "tiny"],
      ["is not a size"],
      ["Size, such as", "1M"],
      ["Cipher", DOWN],
      ["Key derivation", ""],
      ["File system", ""],
      ["Password", FIRST],
      ["Password, again", FIRST],
    ],
  );
  t.like(await infoOf(join(folder, "made.hc"), probe(FIRST)), { cipher: "serpent", dataSize: 768 * KIB });
});

test("one run of the wizard makes an outer volume, fills it, and makes the hidden one after the files", async (t) => {
  const folder = scratch(t);
  const decoy = randomBytes(300 * KIB);
  fileWith(folder, "decoy.bin", decoy);
  const recipe = (cipher) => [
    ["Cipher", cipher],
    ["Key derivation", ""],
    ["File system", ""],
  ];
  await answer(
    t,
    folder,
    ["volume", "create", "--pim", "1", "--outer-pim", "1"],
    [
      ["What to create", DOWN + DOWN],
      ["File or device", "both.hc"],
      ["Format", ""],
      ["Size, such as", "1M"],
      ...recipe(""),
      ["outer volume's password", FIRST],
      ["password, again", FIRST],
      ["to copy into the outer", "absent.bin"],
      ["does not exist"],
      ["to copy into the outer", "decoy.bin"],
      ["Copied 1 file"],
      ["to copy into the outer", ""],
      ["Size of the hidden volume", ""],
      ...recipe(DOWN),
      ["hidden volume's password", SECOND],
      ["password, again", SECOND],
    ],
  );
  const path = join(folder, "both.hc");
  t.like(await infoOf(path, probe(SECOND)), { hidden: true, cipher: "serpent" });
  const { stdout } = await tool("mtype", ["-i", await imageOf(path, probe(FIRST)), "::decoy.bin"], {
    encoding: "buffer",
    stripFinalNewline: false,
  });
  t.true(decoy.equals(stdout));
});

test("a wizard that stops after making the outer volume says so, and not that nothing was written", async (t) => {
  const recipe = ["Cipher", "Key derivation", "File system"].map((prompt) => [prompt, ""]);
  const password = (whose) => [whose, "password, again"].map((prompt) => [prompt, FIRST]);
  const dialogue = [
    ...[["Size, such as", "1M"], ...recipe, ...password("outer volume's password")],
    ...[["to copy into the outer", ""], ["Size of the hidden volume", ""], ...recipe],
    ...[...password("hidden volume's password"), ["The outer volume is made, and stays"]],
  ];
  await answer(t, scratch(t), ["volume", "create", "--hidden", "both.tc", "--format", "truecrypt"], dialogue, 1);
});

test("the KDF, the PIM or the keyfiles change alone, and the rest stays", async (t) => {
  const { folder, path, password } = await setUp(t);
  const key = fileWith(folder, "key", "a keyfile");
  const passwd = (...more) => trackzeroJson(t, ["volume", "passwd", path, ...password, ...more]);
  await passwd("--new-keyfile", key);
  await passwd("--keyfile", key, "--new-hash", "sha256");
  await passwd("--keyfile", key, "--hash", "sha256", "--new-pim", "2");
  const sha256 = { hash: "sha256" };
  t.like(await infoOf(path, { password: FIRST, keyfiles: [key], pim: 2 }, sha256), { iterations: 17_000 });
  const last = ["volume", "passwd", path, ...password, "--pim", "2", "--keyfile", key, "--remove-keyfiles"];
  await answer(t, folder, last, [["nothing to keep the present one", ""]]);
  t.like(await infoOf(path, { password: FIRST, pim: 2 }, sha256), { iterations: 17_000 });
  await fails(t, ["volume", "passwd", path, ...password], 2, /Give --new-password-file/);
});

test("put does not take the last file of a pattern for the target", async (t) => {
  const { folder, open } = await setUp(t);
  const files = ["a.jpg", "b.jpg", "c.jpg"].map((name) => fileWith(folder, name, name));
  await fails(t, ["volume", "put", ...open, ...files], 2, /c\.jpg exists here/);
  const covers = ["one", "two"].map((album) => {
    mkdirSync(join(folder, album));
    return fileWith(folder, `${album}/cover.jpg`, album);
  });
  await fails(t, ["volume", "put", ...open, ...covers], 2, /cover\.jpg exists here/);
  await fails(t, ["volume", "put", ...open, ...files, covers[0]], 2, /cover\.jpg exists here/);
  await trackzeroJson(t, ["volume", "put", ...open, ...files, "--to", "/"]);
  t.is((await trackzero(["volume", "get", ...open, "/c.jpg", "-"])).stdout, "c.jpg");
});

test("the prompt is readable on a terminal that reports no width", async (t) => {
  const { path } = await setUp(t);
  const terminal = trackzeroAtTerminal(["volume", "info", path, "--pim", "1", "--hash", "sha512"], { columns: 0 });
  await once(terminal.stdout, "data");
  terminal.stdin.write(`${FIRST}\r`);
  t.regex((await terminal).stdout, /Password/);
});
