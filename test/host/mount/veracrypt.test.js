// The commonest lines of VeraCrypt scripts. The matrix has more.
import { readFileSync, writeFileSync } from "node:fs";
import test from "ava";
import { trackzeroAtTerminal } from "../../support/cli.js";
import { PASSWORD } from "../../support/mounts.js";
import { script } from "../../support/veracrypt-script.js";

test("a script creates, mounts, looks, dismounts and changes the password, all by options", async (t) => {
  const { sh, at, leftNothing } = script(t);
  await sh("veracrypt -t --create-keyfile key --non-interactive");
  await sh(
    "veracrypt --text --create v.hc --size=5M --password=$PW --keyfiles=key --pim=1 --encryption=AES(Twofish(Serpent)) --hash=SHA-512 --filesystem=Ext4 --random-source=/dev/urandom --non-interactive",
  );
  await sh(
    "veracrypt -t --mount v.hc --pim=1 --keyfiles=key --hash=sha-512 --protect-hidden=no --non-interactive --stdin --fs-options=noatime --slot 5",
    ["$PW"],
  );
  writeFileSync(at("veracrypt-5/file"), "kept");
  t.regex((await sh("veracrypt -t -l")).stdout, new RegExp(`^5: ${at("v.hc")} /dev/\\S+ ${at("veracrypt-5")}$`));
  const { stdout } = await sh("veracrypt --text --volume-properties v.hc --non-interactive");
  t.like(Object.fromEntries(stdout.split("\n").map((line) => line.split(": "))), {
    Size: "4.8 MiB",
    "Encryption Algorithm": "AES-Twofish-Serpent",
    "Primary Key Size": "768 bits",
    "PKCS-5 PRF": "HMAC-SHA-512",
  });
  await sh("veracrypt -t -u --slot=5");
  await sh(
    'veracrypt --text -C v.hc --hash=SHA-512 -p $PW --pim=1 -k key --new-password=$NEW --new-pim=2 --new-keyfiles="" --new-hash=SHA-256 --random-source=/dev/urandom --non-interactive',
  );
  await sh(`veracrypt -t -k "" --pim 2 --protect-hidden no --m=ro v.hc ${at("veracrypt-9")}`, ["$NEW"]);
  t.is(readFileSync(at("veracrypt-9/file"), "utf8"), "kept");
  t.regex((await sh("veracrypt -t -v -l")).stdout, /^Slot: 9\n.*Read-Only: Yes.*HMAC-SHA-256/s);
  await sh("veracrypt --text --dismount");
  await leftNothing();
});

test("piped answers choose the folder and protect a hidden volume, and a stray yes is not ignored", async (t) => {
  const { sh, json, at, veracryptVolume, folder } = script(t);
  await veracryptVolume("v.hc");
  await sh(
    "veracrypt -t -c --volume-type=hidden v.hc --size=200K --pim=1 -p $HIDDEN --non-interactive --outer-password-file=password --outer-pim=1",
  );
  await sh("veracrypt -t v.hc", ["", "$PW", "1", "", "y", "$HIDDEN", "1", ""], { staysOpen: true });
  t.like(await json(["list"]), [{ mountPoint: at("veracrypt-1"), hiddenProtected: true }]);
  await sh("veracrypt -d v.hc");
  await sh(
    'veracrypt -t --stdin -k "" --pim=1 --protect-hidden=yes --protection-password=$HIDDEN --protection-pim=1 --protection-hash=sha-512 --non-interactive --mount v.hc ""',
    ["$PW"],
  );
  t.like(await json(["list"]), [{ mountPoint: null, hiddenProtected: true }]);
  await sh("veracrypt -d");
  const { stderr } = await sh("truecrypt -t v.hc mnt", ["$PW", "", "", "y", "$HIDDEN"], { exitCode: 2 });
  t.regex(stderr, /--protect-hidden=yes/);
  t.regex(
    (await sh("veracrypt -t -k token://slot/0/file/key v.hc mnt", ["$PW"], { exitCode: 2 })).stderr,
    /security tokens/,
  );

  const terminal = trackzeroAtTerminal(["veracrypt", "-t", "v.hc", "--filesystem=none"], {
    cwd: folder,
    env: { XDG_RUNTIME_DIR: at("run") },
  });
  const steps = [
    ["Password for", PASSWORD],
    ["PIM", "1"],
    ["keyfile", ""],
    ["Protect a hidden", "n"],
  ];
  let screen = "";
  terminal.stdout.on("data", (chunk) => {
    screen += chunk;
    if (steps.length > 0 && screen.includes(steps[0][0])) terminal.stdin.write(`${steps.shift()[1]}\r`);
  });
  t.is((await terminal).exitCode, 0, screen);
  t.like(await json(["list"]), [{ hiddenProtected: false }]);
});
