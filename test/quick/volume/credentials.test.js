import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { generateKeyfile } from "../../../dist/src/volume/index.js";
import { checkNewCredentials, kdfPassword, passwordBytes } from "../../../dist/src/volume/unlock/credentials.js";
import { passwordFromText } from "../../../dist/src/volume/unlock/password-text.js";
import { fileWith, scratch } from "../../support/cli.js";
import { cheap, FIRST, infoOf, MIB, makeVolume, probe } from "../../support/volumes.js";

const PASSWORD = " pässwörd 🔑 ";
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const read = (contents, codePage) => passwordFromText(Buffer.from(contents), "The file", codePage);
const mixed = (keyfiles, password = "x") => kdfPassword({ password, keyfiles });

test("a password file is read as editors save it", (t) => {
  for (const end of ["", "\n", "\r\n", "\r", "\r\n\r\n", "\n  \n"]) {
    const text = PASSWORD + end;
    for (const saved of [text, `\ufeff${text}`, utf16(text), utf16(text).swap16()]) t.is(read(saved), PASSWORD);
  }
  t.is(read(""), "");
});

test("an ambiguous password file gets its cause, and is never quoted", (t) => {
  const cases = [
    ["secret\nsecond", /second line/],
    ["\nsecret", /empty line/],
    [Buffer.from("secret", "utf16le"), /UTF-16 without a byte-order mark/],
    [Buffer.from("secretä", "latin1"), /--code-page/],
    [utf16("secret").subarray(0, -1), /damaged/],
  ];
  for (const [contents, message] of cases) {
    t.notRegex(t.throws(() => read(contents), { name: "UsageError", message }).message, /secret/);
  }
});

test("text is UTF-8 and is not normalised, unless a code page is named", (t) => {
  const hex = (password, codePage) => passwordBytes({ password, codePage }).toString("hex");
  t.deepEqual([hex("\u00e9"), hex("e\u0301")], ["c3a9", "65cc81"]);
  t.deepEqual(
    [hex("é€", "1252"), hex("яa", "cp1251"), hex("あ", "932"), hex("", "1250")],
    ["e980", "ff61", "82a0", ""],
  );
  t.is(read([0xe9, 0x80, 0x0d, 0x0a], "1252"), "é€");
  t.throws(() => hex("я", "1252"), { message: /code page 1252 lacks/ });
  t.throws(() => hex("a", "99"), { message: /not a code page/ });
});

test("keyfiles count in any order, by folder, and only in their first MiB", async (t) => {
  const folder = scratch(t);
  const [start, keys] = [randomBytes(MIB), join(folder, "keys")];
  mkdirSync(join(keys, "below"), { recursive: true });
  const [a, b] = [fileWith(keys, "a", start), fileWith(keys, "b", "b")];
  fileWith(keys, ".dot", "left out");
  fileWith(join(keys, "below"), "c", "left out");
  const expected = await mixed([a, b]);
  t.deepEqual(await mixed([b, a]), expected);
  t.deepEqual(await mixed([keys]), expected);
  t.deepEqual(await mixed([fileWith(folder, "longer", Buffer.concat([start, start])), b]), expected);
  t.notDeepEqual(await mixed([fileWith(folder, "shorter", start.subarray(0, -1)), b]), expected);
  t.deepEqual([expected.length, (await mixed([b], "x".repeat(65))).length], [64, 128]);
});

test("reading a keyfile leaves its timestamps alone", async (t) => {
  const path = fileWith(scratch(t), "key", "contents");
  utimesSync(path, 1000, 2000);
  await mixed([path]);
  t.like(statSync(path), { atimeMs: 1_000_000, mtimeMs: 2_000_000 });
});

test("a keyfile that is missing, empty or a stream, or an empty folder, is an error", async (t) => {
  const folder = scratch(t);
  await t.throwsAsync(mixed(["/dev/urandom"]), { message: /same twice/ });
  await t.throwsAsync(mixed([folder]), { message: /holds no files/ });
  await t.throwsAsync(mixed([join(folder, "none")]), { message: /does not exist/ });
  await t.throwsAsync(mixed([fileWith(folder, "empty", "")]), { message: /is empty/ });
});

test("an old TrueCrypt volume opens with a folder whose dot files counted", async (t) => {
  const [folder, keys] = [scratch(t), scratch(t)];
  const keyfiles = [fileWith(keys, "a", "one"), fileWith(keys, ".b", "two")];
  const path = await makeVolume(folder, "truecrypt5", { credentials: cheap("truecrypt5", FIRST, { keyfiles }) });
  t.is((await infoOf(path, probe(FIRST, { keyfiles: [keys] }))).magic, "TRUE");
});

test("new credentials must suit the format", (t) => {
  const check = (magic, credentials) => () => checkNewCredentials(credentials, { magic, prf: "sha512" });
  t.throws(check("VERA", { password: "" }), { message: /needs a keyfile/ });
  t.notThrows(check("VERA", { password: "", keyfiles: ["k"] }));
  t.throws(check("VERA", { password: "é".repeat(65) }), { message: /at most 128/ });
  t.throws(check("TRUE", { password: "x".repeat(65) }), { message: /at most 64/ });
  t.throws(check("TRUE", { password: "é" }), { message: /ASCII/ });
  t.throws(check("VERA", { password: "short", pim: 484 }), { message: /at least 485/ });
  t.notThrows(check("VERA", { password: "short", pim: 485 }));
});

test("a generated keyfile is private and random, and replaces nothing", async (t) => {
  const folder = scratch(t);
  const [a, b] = [join(folder, "a"), join(folder, "b")];
  await Promise.all([generateKeyfile(a), generateKeyfile(b)]);
  t.deepEqual([statSync(a).size, statSync(a).mode & 0o777], [64, 0o600]);
  t.notDeepEqual(readFileSync(a), readFileSync(b));
  await t.throwsAsync(generateKeyfile(a), { name: "RefusedError" });
  await t.throwsAsync(generateKeyfile(join(folder, "c"), { sizeBytes: 8 }), { name: "UsageError" });
  t.deepEqual(readdirSync(folder), ["a", "b"]);
});
