// The keeper and `serve` hold keys only in locked memory, and cannot dump core.
import { once } from "node:events";
import { chmodSync, mkdirSync, readFileSync, rmSync, statSync } from "node:fs";
import test from "ava";
import { execa } from "execa";
import { fileWith } from "../../support/cli.js";
import { findSecrets, freshPassword, volumeSecrets } from "../../support/memory.js";
import { inOwnNamespace, MIB, mountUser, PASSWORD, until } from "../../support/mounts.js";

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
