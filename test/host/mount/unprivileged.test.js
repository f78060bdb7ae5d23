import { chmodSync, mkdirSync, readFileSync } from "node:fs";
import test from "ava";
import { execa } from "execa";
import { inOwnNamespace, mountUser } from "../../support/mounts.js";

// Within a mount namespace of its own, the user gets a /dev/fuse that is open to everybody, as on most machines.
const AS_NOBODY = `
  mount -t tmpfs tmpfs nodes && mknod -m 666 nodes/fuse c 10 229 && mount --bind nodes/fuse /dev/fuse &&
  exec setpriv --reuid=65534 --regid=65534 --clear-groups sh -euc "$1"`;

const DAILY_USE = `
  tz() { stick/trackzero "$@" >&2; }
  trap 'tz dismount --all --force' EXIT
  id -u
  for volume in ext4 fat; do
    tz mount $volume mnt --password-file password
    mkdir mnt/folder
    exec 3> mnt/folder/file
    echo "kept on $volume" >&3
    tz dismount mnt 3>&- || echo "busy $?"
    tz dismount mnt --force 3>&-
    exec 3>&-
    tz mount $volume mnt --password-file password --read-only
    cat mnt/folder/file
    tz dismount mnt
  done`;

test("a user who is not root mounts, writes and remounts, and root reads what they wrote", async (t) => {
  const user = mountUser(t);
  for (const filesystem of ["ext4", "fat"]) await user.volume(filesystem, { filesystem });
  // This checkout and its Node may lie where that user cannot read.
  await user.expect(0, ["traveler", "stick"]);
  for (const name of ["nodes", "own-run"]) mkdirSync(user.at(name));
  await execa("chown", ["-R", "65534:65534", user.folder]);
  chmodSync(user.folder, 0o755);
  const env = { ...user.env, XDG_RUNTIME_DIR: user.at("own-run"), PATH: "/usr/sbin:/usr/bin:/bin" };
  const { stdout } = await inOwnNamespace(AS_NOBODY, [DAILY_USE], {
    cwd: user.folder,
    env,
  });
  t.is(stdout, "65534\nbusy 4\nkept on ext4\nbusy 4\nkept on fat");
  await user.mount("ext4", "mnt");
  t.is(readFileSync(user.at("mnt/folder/file"), "utf8"), "kept on ext4\n");
});
