// A program that has used the library, and has wiped its own passwords, holds no password or key.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import test from "ava";
import { fileWith, root } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { driveSecrets, findSecrets, freshPassword, volumeSecrets } from "../../support/memory.js";
import { MIB, mountUser } from "../../support/mounts.js";

function libraryUser(t, pim = 0) {
  const user = mountUser(t);
  const env = { ...process.env, ...user.env };
  const child = fork(join(root, "test/support/library-user.js"), { env, execArgv: [] });
  t.teardown(() => child.kill());
  async function step(...message) {
    child.send(message);
    const [{ failure }] = await once(child, "message");
    if (failure) throw new Error(failure);
  }
  const read = (passwords) =>
    step(
      "readPasswords",
      passwords.map((password, i) => fileWith(user.folder, `password${i}`, password)),
      pim,
    );
  return {
    ...{ user, step, read },
    find: (secrets) => findSecrets(child.pid, secrets),
    async call(name, path, passwords, options = {}) {
      await read(passwords);
      await step("call", name, path, options).finally(() => step("wipePasswords"));
    },
  };
}

for (const [format, pim, options] of [
  ["TrueCrypt", 0, { format: "truecrypt", cipher: "aes-twofish-serpent" }],
  ["VeraCrypt", 1, { cipher: "camellia" }],
]) {
  test.serial(`creating, opening and changing the password of a ${format} volume leave nothing`, async (t) => {
    const { user, step, read, call, find } = libraryUser(t, pim);
    const [path, password, next] = [user.at("volume"), freshPassword(), freshPassword()];
    await call("createVolume", path, [password], { sizeBytes: MIB, filesystem: "none", ...options });
    const secrets = await volumeSecrets(path, password, { pim });
    t.deepEqual(find(secrets), []);

    await read([password]);
    await step("call", "openVolume", path, {});
    t.deepEqual(find(secrets), ["master key, unlocked", "password, unlocked"]);
    await step("wipePasswords");
    await step("close");
    t.deepEqual(find(secrets), []);

    await call("changePassword", path, [password, next]);
    t.deepEqual([...find(secrets), ...find(await volumeSecrets(path, next, { pim }))], []);
  });
}

test.serial("mounting, caching, recalling and serving leave nothing", async (t) => {
  const { user, step, call, find } = libraryUser(t);
  const password = freshPassword();
  const path = await user.volume("volume", { password });
  const secrets = await volumeSecrets(path, password);
  await call("mountVolume", path, [password], { mountPoint: user.at("mnt"), cachePassword: true });
  t.deepEqual(find(secrets), []);
  await step("dismount", path);
  await step("recall");
  t.deepEqual(find(secrets), ["password, unlocked"]);
  await step("feedTool");
  await step("wipePasswords");
  t.deepEqual(find(secrets), []);

  await call("serveVolume", path, [password], { socketPath: user.at("socket") });
  t.deepEqual(find(secrets), ["master key, unlocked"]);
  await step("close");
  t.deepEqual(find(secrets), []);
});

test.serial("encrypting, unlocking and decrypting a system drive leave nothing", async (t) => {
  const { user, step, call, find } = libraryUser(t);
  const [path, password] = [fileWith(user.folder, "disk", mbrDisk({ sizeBytes: 4 * MIB })), freshPassword()];
  const options = { format: "truecrypt", os: "none", pretest: false, isoCheck: false, rescueIso: user.at("iso") };
  await call("encryptSystem", path, [password], options);
  const secrets = await driveSecrets(path, password);
  t.deepEqual(find(secrets), []);

  await call("openScope", path, [password]);
  t.deepEqual(find(secrets), ["header key, unlocked", "master key, unlocked"]);
  await step("close");
  t.deepEqual(find(secrets), []);

  await call("decryptSystem", path, [password]);
  t.deepEqual(find(secrets), []);
});
