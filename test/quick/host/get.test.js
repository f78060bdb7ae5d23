// Where `get` writes and what it replaces: on Linux, and along the code paths of macOS.
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { getFiles, putFiles } from "../../../dist/src/volume/index.js";
import { binary, fileWith, scratch, trackzero } from "../../support/cli.js";
import { makeHostileVolume } from "../../support/hostile-names.js";
import { cheap, FIRST, makeVolume, withVolume } from "../../support/volumes.js";

/** Node on Linux, told that it is on macOS. Linux ignores the flags of macOS's locks. */
const AS_MACOS = [
  process.execPath,
  "--import",
  'data:text/javascript,Object.defineProperty(process, "platform", { value: "darwin" })',
  binary,
];
const OPEN = ["--password-file", "password", "--hash", "sha512"];
const contentsIn = (folder) => readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));

/** A folder with v.tc, which holds a.txt, b.txt and sub/c.txt. */
async function filled(t) {
  const [folder, source] = [scratch(t), scratch(t)];
  fileWith(folder, "password", FIRST);
  mkdirSync(join(source, "sub"));
  for (const name of ["a.txt", "b.txt", "sub/c.txt"]) fileWith(source, name, name);
  const volume = await makeVolume(folder, "truecrypt", { name: "v.tc" });
  await withVolume(volume, cheap("truecrypt"), { writable: true }, (opened) => putFiles(opened, [`${source}/.`]));
  const get = (args, options) => trackzero(["volume", "get", "v.tc", ...args, ...OPEN], { cwd: folder, ...options });
  return { folder, volume, get };
}

test("a second file to fetch is not taken for the place to write the first", async (t) => {
  const { folder, get } = await filled(t);
  t.like(await get(["a.txt", "B.TXT"]), { exitCode: 2 });
  for (const name of ["a.txt", "mine.txt"]) fileWith(folder, name, "mine");
  t.regex((await get(["a.txt", "mine.txt", "--yes"])).stderr, /mine.txt could be one more file to fetch/);
  t.is(readFileSync(join(folder, "mine.txt"), "utf8"), "mine");
  t.is((await get(["a.txt", "--output", "mine.txt", "--yes"])).exitCode, 0);
  t.is(readFileSync(join(folder, "mine.txt"), "utf8"), "a.txt");
  t.regex((await get(["/", ""])).stderr, /name is empty/);
});

test("--yes does not let a fetched file replace another volume", async (t) => {
  const { folder, get } = await filled(t);
  await makeVolume(folder, "truecrypt", { name: "other.tc" });
  const { exitCode, stderr } = await get(["a.txt", "other.tc", "--yes"]);
  t.is(exitCode, 4);
  t.regex(stderr, /other.tc looks like an encrypted volume/);
});

test("consent is for the files that were there, and not for those that have come since", async (t) => {
  const { volume } = await filled(t);
  const out = scratch(t);
  fileWith(out, "a.txt", "old");
  async function overwrite() {
    for (const name of ["a.txt", "b.txt"]) fileWith(out, name, "newer");
    return true;
  }
  await withVolume(volume, cheap("truecrypt"), {}, (opened) => getFiles(opened, "/", out, { overwrite }));
  const read = (name) => readFileSync(join(out, name), "utf8");
  t.deepEqual(["a.txt", "b.txt", "a~2.txt", "b~2.txt"].map(read), ["newer", "newer", "a.txt", "b.txt"]);
});

test("as on macOS, names that would be one file are kept apart, and links are refused", async (t) => {
  const { folder, get } = await filled(t);
  const contents = await makeHostileVolume(folder);
  const result = await trackzero(["volume", "get", "hostile.tc", "/", "out", ...OPEN], {
    cwd: folder,
    command: AS_MACOS,
  });
  t.is(result.exitCode, 0, result.stderr);
  t.deepEqual(contentsIn(join(folder, "out")).sort(), contents.sort());
  for (const name of ["PLAIN~2", "e\u0301~2.txt", "Masse~2.txt"]) t.true(existsSync(join(folder, "out", name)), name);
  symlinkSync(scratch(t), join(folder, "sub"));
  t.regex((await get(["/sub"], { command: AS_MACOS })).stderr, /symbolic link/);
});

test("as on macOS, a volume is made with no Linux tool, and the rest says that it needs Linux", async (t) => {
  const folder = scratch(t);
  fileWith(folder, "password", FIRST);
  const run = (...args) => trackzero(args, { cwd: folder, command: AS_MACOS, env: { PATH: folder } });
  const create = ["volume", "create", "v.tc", "--size", "1M", "--format", "truecrypt"];
  t.is((await run(...create, "--quick", ...OPEN)).exitCode, 0);
  t.is((await run("volume", "put", "v.tc", "password", ...OPEN)).exitCode, 0);
  for (const args of [["mount"], ["system", "encrypt", "--os", "none"], [...create, "--filesystem", "ext4"]]) {
    const { exitCode, stderr } = await run(...args);
    t.is(exitCode, 4);
    t.regex(stderr, /needs Linux, and this is macOS/);
  }
});
