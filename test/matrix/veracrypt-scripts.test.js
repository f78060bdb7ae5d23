// More lines and piped answers of VeraCrypt and TrueCrypt scripts: creating, changing, and the header tools.
import { readdirSync, statSync } from "node:fs";
import test from "ava";
import { fileWith } from "../support/cli.js";
import { HIDDEN_PASSWORD, MIB, PASSWORD } from "../support/mounts.js";
import { script } from "../support/veracrypt-script.js";
import { infoOf, probe, SECOND, tool, writeAt } from "../support/volumes.js";

test("with --pim=0 the volume has VeraCrypt's format and cost", async (t) => {
  const { sh, at } = script(t);
  await sh(
    'veracrypt -t -c --volume-type=normal v.hc --size=1000000 --encryption=aes --hash=sha-512 --filesystem=FAT --pim=0 --keyfiles="" --random-source=/dev/urandom --stdin',
    ["$PW"],
  );
  t.is(statSync(at("v.hc")).size, 1_000_448);
  t.like(await infoOf(at("v.hc"), { password: PASSWORD }), { magic: "VERA", iterations: 500_000 });
});

test("a script answers every question of --create and --change through a pipe", async (t) => {
  const { sh, at, folder } = script(t);
  const keyfiles = [fileWith(folder, "key", "a keyfile")];
  await sh("veracrypt -t -c", ["1", "v.hc", "2", "13", "4", "2", "$PW", "$PW", "1", "key", "", "x".repeat(320)]);
  const sha256 = { hash: "sha256" };
  t.like(await infoOf(at("v.hc"), probe(PASSWORD, { keyfiles }), sha256), {
    cipher: "serpent-aes",
    dataSize: 1.75 * MIB,
  });
  await sh("veracrypt -t -C v.hc --hash=sha256", ["$PW", "1", "key", "", "$NEW", "$NEW", "2", "y"]);
  await sh("veracrypt -t -C v.hc --hash=sha256 -k key --pim=2 --new-hash=BLAKE2s-256 --stdin --non-interactive", [
    "$NEW",
  ]);
  t.like(await infoOf(at("v.hc"), { password: SECOND, pim: 2, keyfiles }, { hash: "blake2s" }), { prf: "blake2s" });
  await sh("veracrypt -t -c other.hc --size=1M", ["", "", "", "", "$PW", "$NEW"], { exitCode: 2 });

  await sh("truecrypt -t -c short.tc --size=1M", ["", "4", "1", "", "short", "y", "short", ""]);
  t.like(await infoOf(at("short.tc"), probe("short"), { hash: "ripemd160" }), { magic: "TRUE", cipher: "aes-twofish" });
  await sh("truecrypt -t -c alone.tc --size=1M", ["2"]);
  t.like(await infoOf(at("alone.tc"), probe("2")), { hidden: false, cipher: "aes" });
});

test("headers are backed up and restored through a pipe that stays open", async (t) => {
  const { sh, at, volume, veracryptVolume } = script(t);
  const old = await volume("old.tc", { filesystem: "fat", sizeBytes: MIB, hiddenBytes: MIB / 4 });
  const staysOpen = { staysOpen: true };
  await sh(
    "truecrypt -t --backup-headers --random-source=/dev/urandom old.tc",
    ["$PW", "", "y", "$HIDDEN", "", "y", "old.header"],
    staysOpen,
  );
  writeAt(old, 0, Buffer.alloc(MIB / 8));
  await sh(
    "truecrypt -t --restore-headers --random-source=/dev/urandom old.tc",
    ["2", "y", "old.header", "$HIDDEN", ""],
    staysOpen,
  );
  t.like(await infoOf(old, probe(HIDDEN_PASSWORD)), { hidden: true, headerSource: "primary" });

  const path = await veracryptVolume("v.hc");
  await sh("veracrypt --backup-headers v.hc --non-interactive", ["$PW", "1", "", "n", "y", "v.header"]);
  t.is(statSync(at("v.header")).size, MIB / 8);
  writeAt(path, 0, Buffer.alloc(512));
  await sh("veracrypt --text --restore-headers v.hc", ["1", "$PW", "1", ""]);
  t.like(await infoOf(path, probe(PASSWORD)), { headerSource: "primary" });
});

test("-tc mounts a TrueCrypt volume, and with --change converts it", async (t) => {
  const { sh, json, volume } = script(t);
  const path = await volume("old.tc", { filesystem: "fat", sizeBytes: MIB });
  await sh('veracrypt -tc -t -k "" --protect-hidden no old.tc mnt', ["$PW"]);
  await sh("veracrypt /q /u A");
  await sh("veracrypt /q /v old.tc /l X /tc /hash sha512 /nowaitdlg y /p $PW");
  t.like(await json(["list"]), [{ slot: 24 }]);
  await sh("veracrypt /q /d X");
  await sh("veracrypt -tc -t -C old.tc -p $PW --new-pim=1 --non-interactive");
  t.like(await infoOf(path, probe(PASSWORD)), { magic: "VERA" });
});

test("--size=max fills the file system, and --no-size-check with --quick may exceed it", async (t) => {
  const { sh, at } = script(t);
  await tool("mount", ["--mkdir", "-t", "tmpfs", "-o", "size=4m", "tmpfs", at("small")]);
  const line = "veracrypt -t -c --non-interactive -p $PW --pim=1 --filesystem=none";
  await sh(`${line} small/large.hc --size=1GiB --quick`, undefined, { exitCode: 4 });
  await sh(`${line} small/large.hc --size=1GiB --quick --no-size-check`);
  await sh(`${line} small/rest.hc --size=max`);
  t.true(statSync(at("small/rest.hc")).size > 2 * MIB);
});

test("a password that is piped in out of step becomes neither a file's name nor part of a message", async (t) => {
  const { sh, folder } = script(t);
  const before = readdirSync(folder);
  for (const line of ["veracrypt -t -c --size=1M", "veracrypt -t --mount", "veracrypt -t -c v.hc --size=1M -p $NEW"]) {
    const { stderr } = await sh(line, ["$PW", "$PW"], { exitCode: 2 });
    t.regex(stderr, /A piped line was to name/);
    t.false(stderr.includes(PASSWORD));
  }
  t.deepEqual(readdirSync(folder), before);
});
