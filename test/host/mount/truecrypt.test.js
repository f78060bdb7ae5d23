import { readFileSync, writeFileSync } from "node:fs";
import test from "ava";
import { fileWith } from "../../support/cli.js";
import { HIDDEN_PASSWORD, MIB, mountUser, PASSWORD } from "../../support/mounts.js";

test("a Unix script creates, mounts, lists, dismounts and changes the password", async (t) => {
  const user = mountUser(t);
  const tc = (exitCode, ...args) => user.expect(exitCode, ["truecrypt", "-t", ...args]);
  fileWith(user.folder, "a,b.key", "key");
  const recipe = "--size=2097152 --encryption=AES-Twofish --hash=RIPEMD-160 --filesystem=FAT --volume-type=normal";
  const secrets = ["-p", PASSWORD, "-k", "a,,b.key"];
  const { stderr } = await tc(0, "-c", "old.tc", ...recipe.split(" "), ...secrets, "--random-source=/dev/urandom");
  t.regex(stderr, /visible to other users/);
  t.regex(stderr, /--random-source has no meaning here/);
  t.false(stderr.includes(PASSWORD));

  await tc(0, "--non-interactive", ...secrets, "--protect-hidden=no", "--slot=7", "old.tc", "mnt");
  writeFileSync(user.at("mnt/file"), "from a script");
  t.regex((await tc(0, "-l")).stdout, new RegExp(`^7: ${user.at("old.tc")} /dev/\\S+ ${user.at("mnt")}$`));
  t.regex((await tc(0, "--volume-properties", "old.tc")).stdout, /Algorithm: aes-twofish\n.*\nPKCS-5 PRF: ripemd160/);
  await tc(0, "-d", "old.tc");
  await tc(1, "-l");

  await tc(0, "-C", "old.tc", ...secrets, `--new-password=${HIDDEN_PASSWORD}`, "--new-keyfiles=");
  const input = `${HIDDEN_PASSWORD}\n\nn\n`;
  t.is((await user.expect(0, ["truecrypt", "-k", "", "-m", "ro", "old.tc"], { input })).stderr, "");
  t.is(readFileSync(user.at("truecrypt1/file"), "utf8"), "from a script");
  await tc(0, "-d");
  await tc(2, "old.tc");
  await user.leftNothing();
});

test("a Windows batch file mounts on a letter, caches, protects, and dismounts", async (t) => {
  const user = mountUser(t);
  const tc = (exitCode, line, ...more) => user.expect(exitCode, ["truecrypt", ...line.split(" "), ...more]);
  const path = await user.volume("old.tc", { filesystem: "fat", hiddenBytes: MIB });
  const { stderr, stdout } = await tc(0, "/v old.tc /lx /a /m ro /m rm /c y /e /b /q /s /p", PASSWORD);
  t.is(stdout, "");
  for (const notice of [/visible to other users/, /\/e has no meaning/, /rm has no meaning/]) t.regex(stderr, notice);
  t.like(await user.json(["list"]), [{ slot: 24, mountPoint: user.at("truecrypt24"), readOnly: true }]);
  await tc(0, "/q /D X");

  await user.expect(0, ["favorites", "add", path, "favourite"]);
  await tc(0, "/a favorites /q /h y", `--protection-password=${HIDDEN_PASSWORD}`);
  t.like(await user.json(["list"]), [{ mountPoint: user.at("favourite"), hiddenProtected: true }]);
  t.deepEqual(await user.json(["history"]), [path]);
  await tc(0, "/d /f /w /q");
  await tc(2, "/v old.tc /q /s");
  await user.leftNothing();
});
