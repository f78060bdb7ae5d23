// Our FAT driver does what a folder on the host does, and dosfstools and mtools agree with what it leaves.
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import fc from "fast-check";
import { fatDriverCommand } from "../../../dist/src/mount/fat/command.js";
import { MIB, mountsUnder, mountUser, until } from "../../support/mounts.js";

const env = { LC_ALL: "C.UTF-8", MTOOLS_SKIP_CHECK: "1" };

async function mountFat(t, mebibytes, ...format) {
  const user = mountUser(t);
  const [image, root] = [user.at("image"), user.at("mnt")];
  // Free clusters are full of noise, as in a volume.
  fs.writeFileSync(image, Buffer.alloc(mebibytes * MIB, randomBytes(MIB)));
  await execa("mkfs.fat", [...format, image]);
  fs.mkdirSync(root);
  const [tool, ...args] = fatDriverCommand(image, root, ["uid=0", "gid=0", "umask=077"]);
  const driver = execa(tool, args, { env: user.env, reject: false });
  await until("it is mounted", () => mountsUnder(root).length > 0 || driver.exitCode !== null);
  async function unmountAndCheck() {
    await until("it unmounts", async () => !(await execa("umount", [root], { reject: false })).failed);
    t.like(await driver, { exitCode: 0, stderr: "" });
    const check = await execa("fsck.fat", ["-n", image], { reject: false });
    t.is(check.exitCode, 0, check.stdout);
  }
  return { user, image, root, unmountAndCheck };
}

const name = fc.constantFrom("a", "B.TXT", "A long name.tar.gz", "A long name.old.gz", "größe 日本", ".dot");
const path = fc.oneof(
  name,
  fc.tuple(name, name).map((names) => join(...names)),
);
const size = fc.oneof(fc.nat(1100), fc.nat(70_000));
const handle = fc.nat(2);
const step = fc.oneof(
  fc.tuple(fc.constantFrom("mkdir", "rmdir", "unlink"), path),
  fc.tuple(fc.constant("rename"), path, path),
  fc.tuple(fc.constantFrom("write", "append", "truncate", "open"), path, size, handle),
  fc.tuple(fc.constantFrom("pwrite", "ftruncate", "pread"), size, size, handle),
);

function performer(root, noise, openFlags) {
  const fds = [];
  const at = (relative) => join(root, relative);
  const steps = {
    mkdir: (p) => fs.mkdirSync(at(p)),
    rmdir: (p) => fs.rmdirSync(at(p)),
    unlink: (p) => fs.unlinkSync(at(p)),
    rename: (p, q) => fs.renameSync(at(p), at(q)),
    write: (p, n) => fs.writeFileSync(at(p), noise.subarray(n, 2 * n)),
    append: (p, n) => fs.appendFileSync(at(p), noise.subarray(n, 2 * n)),
    truncate: (p, n) => fs.truncateSync(at(p), n),
    open(p, _, h) {
      const fd = fs.openSync(at(p), fs.constants.O_RDWR | fs.constants.O_CREAT | openFlags);
      if (fds[h] !== undefined) fs.closeSync(fds[h]);
      fds[h] = fd;
    },
    pwrite: (offset, n, h) => fds[h] && fs.writeSync(fds[h], noise, offset, n, offset),
    ftruncate: (n, _, h) => fds[h] && fs.ftruncateSync(fds[h], n),
    pread(offset, n, h) {
      const bytes = Buffer.alloc(n);
      return fds[h] && bytes.toString("base64", 0, fs.readSync(fds[h], bytes, 0, n, offset));
    },
  };
  return {
    perform([kind, ...args]) {
      try {
        return steps[kind](...args);
      } catch (error) {
        return error.code;
      }
    },
    close: () => fds.map((fd) => fs.closeSync(fd)),
  };
}

for (const [mebibytes, format] of [
  [8, "-F 12"],
  [20, "-F 16 -S 4096 -s 1"],
  [36, "-F 32"],
]) {
  test.serial(`mkfs.fat ${format}: a thousand random steps end as they do on the host`, async (t) => {
    const { user, image, root, unmountAndCheck } = await mountFat(t, mebibytes, ...format.split(" "));
    const [model, copy] = [user.at("model"), user.at("copy")];
    for (const folder of [model, copy]) fs.mkdirSync(folder);
    const noise = randomBytes(140_000);
    // Direct reads come from the driver, not from the kernel's cache.
    const [ours, theirs] = [performer(root, noise, fs.constants.O_DIRECT), performer(model, noise, 0)];
    const steps = fc.sample(step, { seed: mebibytes, numRuns: 1000 });
    const differing = steps.find((one) => ours.perform(one) !== theirs.perform(one));
    for (const side of [ours, theirs]) side.close();
    t.is(differing, undefined);
    await execa("diff", ["-r", model, root]);
    await unmountAndCheck();
    await execa("mcopy", ["-s", "-i", image, "::*", copy], { env });
    await execa("diff", ["-r", model, copy]);
  });
}

test.serial("letter case, times, long folders, bad names and a full volume", async (t) => {
  const { root, image, unmountAndCheck } = await mountFat(t, 4);
  const at = (relative) => join(root, relative);
  fs.writeFileSync(at("Mixed Case.txt"), "one");
  fs.appendFileSync(at("MIXED case.TXT"), " two");
  t.is(fs.readFileSync(at("mixed case.txt"), "utf8"), "one two");
  for (const bad of ["a\\b", "what?", "0:x", "end "]) t.throws(() => fs.writeFileSync(at(bad), ""), { code: "EINVAL" });

  fs.mkdirSync(at("many"));
  const names = Array.from({ length: 300 }, (_, index) => `file number ${index}`);
  for (const one of names) fs.writeFileSync(at(`many/${one}`), "");
  t.deepEqual(fs.readdirSync(at("many")).sort(), names.sort());

  t.throws(() => fs.writeFileSync(at("fill"), Buffer.alloc(5 * MIB)), { code: "ENOSPC" });
  t.is(fs.statfsSync(root).bavail, 0);
  t.throws(() => fs.truncateSync(at("Mixed Case.txt"), MIB), { code: "ENOSPC" });
  fs.unlinkSync(at("fill"));
  fs.utimesSync(at("Mixed Case.txt"), new Date(), new Date(2001, 1, 3, 4, 5, 6));
  await unmountAndCheck();
  t.regex((await execa("mdir", ["-i", image], { env })).stdout, / 7 2001-02-03 +4:05 +Mixed Case.txt/);
});
