// More ways in which secrets reach a keeper or `serve`. test/host/memory has the usual ones.
import { existsSync } from "node:fs";
import test from "ava";
import { binary, trackzeroAtTerminal } from "../../support/cli.js";
import { driveSecrets, findSecrets, volumeSecrets } from "../../support/memory.js";
import { HIDDEN_PASSWORD, MIB, mountUser, PASSWORD, until } from "../../support/mounts.js";

test.serial("a keeper keeps nothing of a protected hidden volume, and locks a system drive's keys", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "none", hiddenBytes: 2 * MIB });
  await user.mount(path, "mnt", "--filesystem", "none", "--protect-hidden-password-file", user.hiddenPasswordFile);
  const pid = user.processes("trackzero-keeper")[0].pid;
  t.deepEqual(findSecrets(pid, await volumeSecrets(path, PASSWORD)), ["master key, locked"]);
  t.deepEqual(findSecrets(pid, await volumeSecrets(path, HIDDEN_PASSWORD)), []);
  await user.expect(0, ["dismount", "--all"]);
  await user.leftNothing();

  const drive = await user.systemDrive("drive");
  const secrets = await driveSecrets(drive, PASSWORD);
  await user.mount(drive, "mnt", "--system");
  t.deepEqual(findSecrets(user.processes("trackzero-keeper")[0].pid, secrets), [
    "header key, locked",
    "master key, locked",
  ]);
});

test.serial("serve holds no password that was typed, or came from a shell's pipe", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "none" });
  const secrets = await volumeSecrets(path, PASSWORD);
  const args = ["serve", path, "--socket", user.at("socket")];
  async function inspect(serving) {
    await until("the socket appears", () => existsSync(user.at("socket")), 30_000);
    const { pid } = user.processes(" serve ").find(({ command }) => command.startsWith(process.execPath));
    await until("the reader ends", () => user.processes("password-reader").length === 0, 30_000);
    t.deepEqual(findSecrets(pid, secrets), ["master key, locked"]);
    process.kill(pid);
    t.is((await serving).exitCode, 0);
  }
  const piping = ["bash", "-c", 'exec "$@" --password-file <(cat password)', "bash", process.execPath, binary];
  await inspect(user.run(args, { command: piping }));

  const typing = trackzeroAtTerminal(args, { env: user.env });
  let screen = "";
  typing.stdout.on("data", (chunk) => {
    screen += chunk;
  });
  await until("the password is asked for", () => screen.includes("Password"), 30_000);
  typing.stdin.write(`${PASSWORD}\r`);
  await inspect(typing);

  t.regex((await user.expect(2, [...args, "--password-file", "missing"])).stderr, /missing does not exist/);
});
