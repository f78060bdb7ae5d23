// A small guest that can mount volumes through dm-crypt, from a disk that this machine prepares.
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { execa } from "execa";
import { requireTool } from "../../dist/src/host/tools.js";

const TOOLS = ["flock", "losetup", "mount", "umount", "blkid", "setpriv", "sync", "nbdfuse", "ntfs-3g", "cp"];

/** The guest has only busybox's versions of these, so this machine's go along, with their own C library. */
export async function carryTools(user) {
  for (const folder of ["bin", "lib"]) mkdirSync(user.at("data", folder));
  const programs = TOOLS.map(requireTool);
  const libraries = new Set((await execa("ldd", programs)).stdout.match(/\/\S+(?= \(0x)/g));
  for (const path of [...programs, ...libraries]) copyFileSync(path, user.at("data/lib", basename(path)));
  for (const name of TOOLS) {
    const script = `#!/bin/sh\nexec /mnt/lib/ld-linux-x86-64.so.2 --library-path /mnt/lib /mnt/lib/${name} "$@"\n`;
    writeFileSync(user.at("data/bin", name), script, { mode: 0o755 });
  }
}

/** Runs `work` while the disk that the guest works on is mounted here, on "data". */
export async function withData(user, work) {
  await execa("mount", ["-o", "loop", "--mkdir", user.at("data.img"), user.at("data")]);
  await work();
  await user.expect(0, ["dismount", "--all"]);
  await execa("umount", [user.at("data")]);
}
