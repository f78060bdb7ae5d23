// What the user is told, and asked, before a drive is encrypted or its password is changed.
import { existsSync } from "node:fs";
import test from "ava";
import * as library from "../../../dist/src/index.js";
import { approveUnusedPartitions } from "../../../dist/src/system/actions/draft-encryption.js";
import { planOffline } from "../../../dist/src/system/preflight/check.js";
import { converse, trackzero, trackzeroAtTerminal } from "../../support/cli.js";
import { mbrDisk, partitionedDisk } from "../../support/disks.js";
import { NO_VM, PASSWORD, systemFixture } from "../../support/system.js";

const MIB = 2 ** 20;
const CREDENTIALS = { password: PASSWORD, pim: 1 };
const LIBRARY_NO_VM = { os: "none", pretest: false, isoCheck: false };
const [LINUX, NTFS] = [
  [0x83, 0, "XFSB\0"],
  [0x07, 3, "NTFS    "],
];

/** A disk of 1 MiB partitions, each given as its type, and the offset and text of its signature. */
function diskOf(...rows) {
  const partitions = rows.map(([type], index) => ({ type, start: 2048 * (index + 1), sectors: 2048 }));
  const bytes = mbrDisk({ sizeBytes: (rows.length + 1) * MIB, partitions });
  for (const [index, [, offset = 0, text = ""]] of rows.entries())
    bytes.write(text, (index + 1) * MIB + offset, "latin1");
  return bytes;
}

test.serial("check names each partition of another system in the key scope, and no other", async (t) => {
  const gpt =
    "label: gpt\n2048,2048,21686148-6449-6E6F-744E-656564454649\n,2048,L\n,,DE94BBA4-06D1-4D40-A16A-BFD50179D6AC";
  for (const [make, numbers, pattern, options] of [
    [diskOf(NTFS, LINUX), [1], /Partition 1 .*Windows \(NTFS\)/],
    [diskOf(LINUX, [0x83, 3, "-FVE-FS-"], [0x27]), [2, 3], /BitLocker.*\nPartition 3 .*Windows/],
    [diskOf(LINUX, [0x83, 32, "NXSB"], [0x83, 1024, "H+\0\x04"], [0xa5]), [2, 3, 4], /APFS.*\n.*HFS\+.*\n.*BSD/],
    [(path) => partitionedDisk(path, 4 * MIB, gpt), [3], /Windows \(by its partition type\)/],
    [diskOf(NTFS, LINUX), [], /^[^\n]*outside the key scope[^\n]*$/, { partition: 2 }],
    [diskOf(NTFS, [0x27]), [], /^$/],
    [diskOf(LINUX, [0x07, 0, "XFSB\0"], [0x0c], [0x82]), [], /^$/],
  ]) {
    const check = await library.checkSystem(systemFixture(t, make).disk, { os: "none", ...options });
    t.deepEqual(check.otherSystemPartitions, numbers);
    t.regex(check.warnings.join("\n"), pattern);
  }
});

test.serial("a Linux partition that the examined system does not use is asked about, once", async (t) => {
  const { disk } = systemFixture(t, diskOf(NTFS, LINUX, LINUX));
  const plan = await planOffline({ path: disk, format: "raw" }, { os: "none" }, false);
  const asked = [];
  const options = { approveOtherSystems: (numbers) => asked.push(numbers) };
  for (const partitionsInUse of [[2, 3], [2]]) await approveUnusedPartitions(plan, { partitionsInUse }, options);
  t.deepEqual(asked, [[3]]);
});

test.serial("a script needs --yes for another system's partition, and a library caller is only warned", async (t) => {
  const { encryptArgs, refused, encrypt, iso } = systemFixture(t, diskOf(NTFS, LINUX));
  await refused(encryptArgs(), /Warning: Partition 1 .*Windows[\s\S]*Add --yes/, 2);
  t.false(existsSync(iso));
  t.like(await encrypt(["--pim", "1", "--yes"]), { state: "encrypted" });

  const other = systemFixture(t, diskOf(NTFS, LINUX));
  const warnings = [];
  const options = { ...LIBRARY_NO_VM, rescueIso: other.iso, onWarning: (warning) => warnings.push(warning) };
  t.like(await library.encryptSystem(other.disk, CREDENTIALS, options), { state: "encrypted" });
  t.regex(warnings.join(), /Windows/);
});

/** Answers each question once it is on the screen of a machine with a German keyboard. Returns all that was shown. */
const atTerminal = (args) => trackzeroAtTerminal(args, { columns: 400, env: { XKB_DEFAULT_LAYOUT: "de" } });

const timesShown = (screen, text) => screen.split(text).length - 1;
/** A question that is open has a filled diamond, or an asterisk, before it. */
const typedTwice = (label, password) => [
  [new RegExp(`[◆*]\\S* +${label}\\s`), `${password}\r`],
  [new RegExp(`[◆*]\\S* +${label}, again`), `${password}\r`],
];

test.serial("the wizard warns before it asks, takes another password, and repeats no warning", async (t) => {
  const { disk, iso, args } = systemFixture(t, diskOf(NTFS, LINUX));
  const encrypt = ["system", "encrypt", disk, "--rescue-iso", iso, "--format", "truecrypt", ...NO_VM];
  const screen = await converse(t, atTerminal(encrypt), [
    [/Windows[\s\S]*Encrypt partition 1 too/, "y"],
    ...typedTwice("Pre-boot password", "short"),
    [/easier to guess[\s\S]*anyway/, "n"],
    ...typedTwice("Pre-boot password", "a lazy dog of some length"),
    [/keyboard layouts[\s\S]*anyway/, "y"],
    [/Encrypt \S+ now/, "y"],
  ]);
  const beforeConsent = screen.slice(0, screen.search(/Encrypt \S+ now/));
  for (const warning of ["belong to Windows", "weak today", "easier to guess", "keyboard layouts"]) {
    t.deepEqual([timesShown(beforeConsent, warning), timesShown(screen, warning)], [1, 1], warning);
  }

  const mistyped = trackzeroAtTerminal(["system", "passwd", disk]);
  mistyped.stdout.once("data", () => mistyped.stdin.write("not the password\r"));
  t.is((await mistyped).exitCode, 3);
  t.notRegex((await mistyped).stdout, /New password/);

  const changing = await converse(t, atTerminal(["system", "passwd", disk]), [
    [/Present password/, "a lazy dog of some length\r"],
    ...typedTwice("New password", "lazy"),
    [/easier to guess[\s\S]*keyboard layouts[\s\S]*anyway/, "n"],
    ...typedTwice("New password", PASSWORD),
  ]);
  t.is(timesShown(changing, "easier to guess"), 1);
  t.is((await trackzero(args("decrypt"))).exitCode, 0);
});
