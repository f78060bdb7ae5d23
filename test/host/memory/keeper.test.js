// The keeper and `serve` hold keys only in locked memory, and cannot dump core.
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync, statSync } from "node:fs";
import test from "ava";
import { execa } from "execa";
import { binary, fileWith, trackzeroAtTerminal } from "../../support/cli.js";
import { driveSecrets, findSecrets, freshPassword, volumeSecrets } from "../../support/memory.js";
import { HIDDEN_PASSWORD, inOwnNamespace, MIB, mountUser, PASSWORD, until } from "../../support/mounts.js";

const NOBODY = 65534;
// In a mount namespace of its own, which lasts until its input ends, /dev/fuse is open to everybody.
const OPEN_FUSE = `
  mount -t tmpfs tmpfs nodes && mknod -m 666 nodes/fuse c 10 229 && mount --bind nodes/fuse /dev/fuse &&
  echo $$ && exec cat`;

const pidOf = (user, name) => user.processes(name)[0].pid;

function expectNoCore(t, pid) {
  t.regex(readFileSync(`/proc/${pid}/limits`, "utf8"), /^Max core file size +0 +0 /m);
  // The kernel gives root the files of a process that is not dumpable.
  t.is(statSync(`/proc/${pid}/mem`).uid, 0);
}

/** Runs a traveler folder as a user who is not root: this checkout and its Node may lie where they cannot read. */
async function ordinaryUser(t, user) {
  await user.expect(0, ["traveler", "stick"]);
  mkdirSync(user.at("nodes"));
  await execa("chown", ["-R", `${NOBODY}:${NOBODY}`, user.folder]);
  chmodSync(user.folder, 0o755);
  const namespace = inOwnNamespace(OPEN_FUSE, [], { cwd: user.folder, reject: false });
  t.teardown(() => namespace.stdin.end());
  const pid = String((await once(namespace.stdout, "data"))[0]).trim();
  return (lockableBytes) => ({
    env: { PATH: "/usr/sbin:/usr/bin:/bin" },
    command: [
      ...["nsenter", "--mount", "--wd", "--target", pid, "prlimit", `--memlock=${lockableBytes}`],
      ...["setpriv", `--reuid=${NOBODY}`, `--regid=${NOBODY}`, "--clear-groups", user.at("stick/trackzero")],
    ],
  });
}

test.serial("root's keeper holds the master key alone, locked, and is gone after a dismount", async (t) => {
  const user = mountUser(t);
  const password = `${freshPassword()} ä `;
  const path = user.at("volume");
  const credentials = ["--password-file", fileWith(user.folder, "own-password", password), "--pim", "1"];
  await user.volume("volume", { password, pim: 1, format: "veracrypt", cipher: "camellia-kuznyechik" });
  await user.expect(0, ["mount", path, "mnt", ...credentials]);
  fileWith(user.at("mnt"), "file", Buffer.alloc(MIB, 1));
  await execa("sync", ["--file-system", user.at("mnt")]);
  const pid = pidOf(user, "trackzero-keeper");
  expectNoCore(t, pid);
  t.deepEqual(findSecrets(pid, await volumeSecrets(path, password, { pim: 1 })), ["master key, locked"]);
  await user.expect(0, ["dismount", "mnt"]);
  await user.leftNothing();

  const { stderr } = await user.expect(3, [
    "mount",
    await user.volume("other"),
    "mnt",
    ...credentials,
    "--hash",
    "sha512",
  ]);
  t.regex(stderr, /The password starts or ends with a space/);
});

test.serial("a keeper keeps nothing of a protected hidden volume, and locks a system drive's keys", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "none", hiddenBytes: 2 * MIB });
  await user.mount(path, "mnt", "--filesystem", "none", "--protect-hidden-password-file", user.hiddenPasswordFile);
  const pid = pidOf(user, "trackzero-keeper");
  t.deepEqual(findSecrets(pid, await volumeSecrets(path, PASSWORD)), ["master key, locked"]);
  t.deepEqual(findSecrets(pid, await volumeSecrets(path, HIDDEN_PASSWORD)), []);
  await user.expect(0, ["dismount", "--all"]);
  await user.leftNothing();

  const drive = await user.systemDrive("drive");
  const secrets = await driveSecrets(drive, PASSWORD);
  await user.mount(drive, "mnt", "--system");
  t.deepEqual(findSecrets(pidOf(user, "trackzero-keeper"), secrets), ["header key, locked", "master key, locked"]);
});

test.serial(
  "an ordinary user's keys are locked within 64 KiB; where they cannot be, one warning says so",
  async (t) => {
    const user = mountUser(t);
    const path = await user.volume("volume", { cipher: "aes-twofish-serpent" });
    const secrets = await volumeSecrets(path, PASSWORD);
    const mayLock = await ordinaryUser(t, user);
    const lockWarnings = ({ stderr }) => stderr.match(/^Warning: .*locked in memory.*/gm) ?? [];

    async function mountWith(options, inspect) {
      const mounted = await user.expect(0, ["mount", path, "mnt", "--cache", ...user.password], options);
      await inspect(lockWarnings(mounted), pidOf(user, "trackzero-keeper"), pidOf(user, "trackzero-agent"));
      await user.expect(0, ["dismount", "--all"], options);
      await user.expect(0, ["wipe-cache"], options);
      await until("the keeper and the agent end", () => user.processes("trackzero-").length === 0);
    }

    await mountWith(mayLock(65536), (warnings, keeper, agent) => {
      t.deepEqual(warnings, []);
      for (const pid of [keeper, agent]) expectNoCore(t, pid);
      t.deepEqual(findSecrets(keeper, secrets), ["master key, locked"]);
      t.deepEqual(findSecrets(agent, secrets), ["password, locked"]);
    });

    const serving = user.run(["serve", path, "--socket", "socket", "--trim", ...user.password], mayLock(65536));
    await once(serving.stdout, "data");
    expectNoCore(t, serving.pid);
    t.deepEqual(findSecrets(serving.pid, secrets), ["master key, locked"]);
    const blocksBefore = statSync(path).blocks;
    await execa("qemu-io", ["-f", "raw", "-c", "discard 7M 512k", `nbd+unix:///?socket=${user.at("socket")}`]);
    t.true(statSync(path).blocks < blocksBefore);
    serving.kill();
    t.deepEqual(lockWarnings(await serving), []);

    await mountWith(mayLock(0), (warnings, keeper) => {
      t.regex(warnings.join("\n"), /^.*ulimit -l.*$/);
      t.deepEqual(findSecrets(keeper, secrets), ["master key, unlocked"]);
    });

    rmSync(user.at("stick/program/package/dist/native/addon.node"));
    await mountWith(mayLock(65536), (warnings, keeper) => {
      t.regex(warnings.join("\n"), /^.*built without its addon.*$/);
      t.is(statSync(`/proc/${keeper}/mem`).uid, NOBODY);
    });
  },
);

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
