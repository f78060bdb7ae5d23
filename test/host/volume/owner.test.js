// What root makes through sudo, pkexec or doas belongs to the user who asked.
import { statSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { invokingUser } from "../../../dist/src/host/invoking-user.js";
import { fileWith, scratch, trackzeroJson } from "../../support/cli.js";
import { FIRST, imageOf, tool } from "../../support/volumes.js";

const env = { SUDO_UID: "1234", SUDO_GID: "5678" };

test("each of the three programs names the user in its own way", (t) => {
  const nobody = { uid: 65_534, gid: 65_534 };
  t.deepEqual([env, { PKEXEC_UID: "65534" }, { DOAS_USER: "nobody" }].map(invokingUser), [
    { uid: 1234, gid: 5678 },
    nobody,
    nobody,
  ]);
  for (const odd of [{}, { SUDO_UID: "0" }, { SUDO_UID: "-1" }, { SUDO_UID: "4294967295" }, { DOAS_USER: "--help" }]) {
    t.is(invokingUser(odd), undefined);
  }
});

test("containers, keyfiles, header backups and exports are the user's alone", async (t) => {
  const folder = scratch(t);
  const password = `--password-file ${fileWith(folder, "password", FIRST)}`;
  for (const [name, line] of Object.entries({
    key: "keyfile generate key",
    old: `volume create old --size 1M --format truecrypt ${password}`,
    header: `volume backup-header old -o header ${password}`,
    plain: `volume export old -o plain ${password}`,
    copy: `volume migrate old -o copy --new-pim 1 ${password}`,
  })) {
    await trackzeroJson(t, line.split(" "), 0, { cwd: folder, env });
    t.like(statSync(join(folder, name)), { uid: 1234, gid: 5678, mode: 0o100600 }, name);
  }
});

async function imageWith(t, filesystem, size) {
  const folder = scratch(t);
  const path = join(folder, "volume");
  const options = ["--size", size, "--filesystem", filesystem, "--format", "truecrypt", "--password-file", "-"];
  await trackzeroJson(t, ["volume", "create", path, ...options], 0, { env, input: FIRST });
  return imageOf(path, { password: FIRST });
}

for (const filesystem of ["ext2", "ext3", "ext4"]) {
  test(`${filesystem} is sound, and its root folder is the user's alone`, async (t) => {
    const image = await imageWith(t, filesystem, "4M");
    await tool("e2fsck", ["-fn", image]);
    t.is((await tool("blkid", ["-p", "-s", "TYPE", "-o", "value", image])).stdout, filesystem);
    t.regex((await tool("debugfs", ["-R", "stat /", image])).stdout, /Mode: +0700 .*User: +1234 +Group: +5678/s);
  });
}

test("Btrfs is sound, and its root folder is the user's alone where the kernel has a driver", async (t) => {
  const image = await imageWith(t, "btrfs", "20M");
  await tool("btrfs", ["check", image]);
  const hasDriver = /\bbtrfs$/m.test((await tool("cat", ["/proc/filesystems"])).stdout);
  const { stdout } = await tool("btrfs", ["inspect-internal", "dump-tree", "-t", "5", image]);
  t.regex(stdout, hasDriver ? /mode 40700 links 1 uid 1234 gid 5678/ : /mode 40755 links 1 uid 0/);
});
