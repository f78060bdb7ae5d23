// The rules of Windows and macOS, which are functions of the platform and so can be checked anywhere.
import { posix, win32 } from "node:path";
import test from "ava";
import fc from "fast-check";
import { openWithLock } from "../../../dist/src/disk/claim.js";
import { hostNameKey, safeName } from "../../../dist/src/host/file-names.js";
import { openLockOf } from "../../../dist/src/host/locks.js";
import { checkNewPath, endsWithSeparator, isForeignDevicePath } from "../../../dist/src/host/paths.js";
import { fitsPattern, isPattern } from "../../../dist/src/host/patterns.js";
import { touchTime } from "../../../dist/src/volume/timestamps.js";

test("each system's names are changed where they must be, and only there", (t) => {
  const same = undefined;
  for (const [name, onWindows, onMacos = same, onLinux = onMacos] of [
    ["..", "._", "_.."],
    ["a\\b/c", "a_b_c", "a_b_c"],
    ["C:x", "C_x"],
    ["a::$DATA", "a__$DATA"],
    ["a.", "a_"],
    ["a ", "a_"],
    ...["CON", "nul.tar.gz", "Com1", "LPT¹.x", "CONIN$", "aux .txt"].map((device) => [device, `_${device}`]),
    ["..namedfork", same, "_..namedfork", "..namedfork"],
    ...["console", "COM10", "x.con", ".profile", "счёт 😀.txt"].map((plain) => [plain, same]),
  ]) {
    const found = ["win32", "darwin", "linux"].map((platform) => safeName(name, 1, platform));
    t.deepEqual(found, [onWindows ?? name, onMacos ?? name, onLinux ?? name]);
  }
  t.is(safeName("a.txt", 2, "win32"), "a~2.txt");
  t.is(safeName(`${"é".repeat(250)}.txt`, 1, "win32").length, 254);
  t.is(safeName(`${"é".repeat(250)}.txt`, 1, "darwin"), `${"é".repeat(125)}.txt`);
});

test("any name becomes one step down, which the system accepts and which needs no second change", (t) => {
  const pieces = [..."./\\:* \0é😀", "\ud800", "..", "C:", "NUL", "com²", ".txt", " ".repeat(250), "x".repeat(251)];
  const names = fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((parts) => parts.join(""));
  const systems = fc.constantFrom(["win32", win32, "C:\\out"], ["darwin", posix, "/out"]);
  const property = fc.property(names, fc.integer({ min: 1, max: 11 }), systems, (name, attempt, system) => {
    const [platform, paths, folder] = system;
    const safe = safeName(name, attempt, platform);
    const path = paths.resolve(folder, safe);
    t.deepEqual([paths.dirname(path), paths.basename(path), safeName(safe, 1, platform)], [folder, safe, safe]);
    t.true(safe.isWellFormed() && (platform === "win32" ? safe.length : Buffer.byteLength(safe)) <= 255);
    t.notThrows(() => checkNewPath(path, platform));
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("which names are one file", (t) => {
  const equatedOn = (a, b) => ["win32", "darwin", "linux"].filter((on) => hostNameKey(a, on) === hostNameKey(b, on));
  t.deepEqual(equatedOn("Счёт.TXT", "сЧЁТ.txt"), ["win32", "darwin"]);
  t.deepEqual(equatedOn("é", "e\u0301"), ["darwin"]);
  t.deepEqual(equatedOn("Maße", "Masse"), ["darwin"]);
  t.deepEqual(equatedOn("é", "e"), []);
});

test("devices are told from files, in each spelling", (t) => {
  const devices = ["\\\\.\\PhysicalDrive0", "//./E:", "\\\\?\\Volume{1}", "\\Device\\Harddisk1\\Partition1"];
  devices.push("\\\\?\\GLOBALROOT\\Device\\x", "\\??\\C:", "\\\\.\\C:\\..\\PhysicalDrive0");
  const files = [
    "E:\\v.hc",
    "E:v.hc",
    "\\\\host\\share\\v",
    "\\\\?\\C:\\v",
    "\\\\.\\C:\\v",
    "\\\\?\\UNC\\host\\share\\v",
  ];
  files.push("\\\\?\\Volume{1}\\v", "/dev/disk2");
  const devicesOn = (platform, paths) => paths.filter((path) => isForeignDevicePath(path, platform));
  t.deepEqual(devicesOn("win32", [...devices, ...files]), devices);
  t.deepEqual(devicesOn("darwin", ["/dev/rdisk2", "/tmp/../dev/disk2s1", "/dev/null", "/v/disk2"]).length, 2);
  t.throws(() => checkNewPath("/dev/rdisk2", "darwin"), { code: "needs-linux", message: /this is macOS/ });
  t.deepEqual(devicesOn("linux", ["/dev/disk2", ...devices]), []);
});

test("an output's name is checked by Windows's rules on Windows alone", (t) => {
  for (const [path, message] of [
    ["C:\\x\\nul.img", /reserved/],
    ["v.hc:stream", /cannot contain :/],
    ["out \\", /dot or a space/],
    ['C:\\my files"', /cannot contain "/],
  ]) {
    t.throws(() => checkNewPath(path, "win32"), { name: "RefusedError", message });
    t.notThrows(() => checkNewPath(path, "darwin"));
  }
  for (const path of [".", "..\\", "C:", "C:x", "C:\\", "\\\\host\\share"])
    t.notThrows(() => checkNewPath(path, "win32"));
  t.deepEqual([endsWithSeparator("out\\", "win32"), endsWithSeparator("out\\", "darwin")], [true, false]);
});

test("patterns are for Windows, and fit as they do in cmd.exe", (t) => {
  const patterns = ["*.jpg", "a\\b?", "\\\\?\\C:\\a", "a[1]"].filter((word) => isPattern(word, "win32"));
  t.deepEqual([patterns, isPattern("*", "darwin")], [["*.jpg", "a\\b?"], false]);
  const names = ["A.JPG", "ajpg", "a (1).jpg", "a.jpg.bak"];
  const fitting = (pattern) => names.filter((name) => fitsPattern(name, pattern));
  t.deepEqual(["*.jpg", "?.jpg", "* (1).*", "*.*"].map(fitting), [[names[0], names[2]], [names[0]], [names[2]], names]);
});

test("a lock is waited for briefly, and a file system without locks is not written", async (t) => {
  const failure = (code) => Promise.reject(Object.assign(new Error(code), { code }));
  const openOn = (platform, mode, open) => openWithLock("v.hc", openLockOf(platform), mode, open);
  const atSecondTry =
    (code, tries = 0) =>
    (flags) =>
      tries++ === 0 ? failure(code) : flags;
  t.is(await openOn("win32", "exclusive", atSecondTry("EBUSY")), 0x10000000);
  t.is(await openOn("darwin", "exclusive", atSecondTry("EAGAIN")), 0x20);
  t.is(await openOn("darwin", "shared", atSecondTry("EAGAIN")), 0x10);
  for (const [code, message] of [
    ["EAGAIN", /is in use/],
    ["ENOTSUP", /without locks/],
  ]) {
    const opening = openOn("darwin", "exclusive", () => failure(code));
    await t.throwsAsync(opening, { name: "RefusedError", message });
  }
});

test("times for touch keep their nanoseconds, before 1970 too", (t) => {
  t.is(touchTime(1_000_000_000_000_000_007n), "2001-09-09T01:46:40.000000007Z");
  t.is(touchTime(-1n), "1969-12-31T23:59:59.999999999Z");
});
