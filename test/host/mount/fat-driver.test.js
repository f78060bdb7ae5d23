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

async function mountFat(t, mebibytes, { format = [], options = [], hostMebibytes } = {}) {
  const user = mountUser(t);
  const [image, root] = [user.at("host/image"), user.at("mnt")];
  for (const folder of [user.at("host"), root]) fs.mkdirSync(folder);
  if (hostMebibytes) await execa("mount", ["-t", "tmpfs", "-o", `size=${hostMebibytes}m`, "none", user.at("host")]);
  // Free clusters are full of noise, as in a volume. On a small host they are holes, as in a dynamic one.
  fs.writeFileSync(image, hostMebibytes ? "" : Buffer.alloc(mebibytes * MIB, randomBytes(MIB)));
  fs.truncateSync(image, mebibytes * MIB);
  await execa("mkfs.fat", [...format, image]);
  const [tool, ...args] = fatDriverCommand(image, root, ["uid=0", "gid=0", "umask=077", ...options]);
  const driver = execa(tool, args, { env: user.env, reject: false });
  await until("it is mounted", () => mountsUnder(root).length > 0 || driver.exitCode !== null);
  async function unmount() {
    await until("it unmounts", async () => !(await execa("umount", [root], { reject: false })).failed);
    return driver;
  }
  async function unmountAndCheck() {
    t.like(await unmount(), { exitCode: 0, stderr: "" });
    const check = await execa("fsck.fat", ["-n", image], { reject: false });
    t.is(check.exitCode, 0, check.stdout);
  }
  return { user, image, root, unmount, unmountAndCheck };
}

const name = fc.constantFrom(
  ...["a", "B.TXT", "A long name.tar.gz", "A long name.old.gz", "ALONGN~1.GZ", ".dot"],
  ...["größe 日本", "grösse 日本"],
);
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
    const { user, image, root, unmountAndCheck } = await mountFat(t, mebibytes, { format: format.split(" ") });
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
  t.throws(() => fs.writeFileSync(Buffer.from(at("caf\xe9"), "latin1"), ""), { code: "EILSEQ" });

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

test.serial("vfat's options work or are ignored, and any other is named", async (t) => {
  const ignored =
    "defaults,noauto,users,nofail,x-gvfs-show,relatime,iocharset=utf8,utf8,shortname=mixed,errors=remount-ro";
  const working = "uid=daemon,gid=7,dmask=027,fmask=022,showexec,time_offset=-120,flush,dirsync,noatime,codepage=866";
  const { root, image, unmountAndCheck } = await mountFat(t, 2, { options: [ignored, ...working.split(",")] });
  const [text, program] = [join(root, "a.txt"), join(root, "a.exe")];
  for (const path of [text, program]) fs.writeFileSync(path, "");
  const modes = () => [root, text, program].map((path) => (fs.statSync(path).mode & 0o777).toString(8));
  t.deepEqual(modes(), ["750", "644", "755"]);
  t.like(fs.statSync(text), { uid: 1, gid: 7 });
  fs.chmodSync(program, 0o555);
  t.deepEqual(modes(), ["750", "644", "555"]);
  fs.utimesSync(text, new Date(), new Date("2001-02-03T06:05:00Z"));
  await unmountAndCheck();
  t.regex((await execa("mdir", ["-i", image], { env })).stdout, /2001-02-03 +4:05/);
  t.regex((await execa("mattrib", ["-i", image, "::a.exe"], { env })).stdout, / R /);
  for (const [option, message] of [
    ["data=ordered", /no mount option "data=ordered"/],
    ["fmask=999", /fmask takes an octal number/],
    ["uid=no such user", /uid takes/],
  ]) {
    t.throws(() => fatDriverCommand(image, root, [option]), { name: "UsageError", message });
  }
});

test.serial("a failed write reaches the program, turns the volume read-only, and fails the driver", async (t) => {
  const { root, image, unmount } = await mountFat(t, 8, { hostMebibytes: 1 });
  fs.writeFileSync(join(root, "earlier"), "kept");
  const fd = fs.openSync(join(root, "large"), "w");
  t.throws(() => fs.writeFileSync(fd, randomBytes(2 * MIB)), { code: "ENOSPC" });
  t.throws(() => fs.fsyncSync(fd), { code: "ENOSPC" });
  t.throws(() => fs.closeSync(fd), { code: "ENOSPC" });
  t.throws(() => fs.mkdirSync(join(root, "later")), { code: "EROFS" });
  t.is(fs.readFileSync(join(root, "earlier"), "utf8"), "kept");
  const { exitCode, stderr } = await unmount();
  t.is(exitCode, 1);
  t.regex(stderr, /Cannot write .*no space left/);
  t.is((await execa("mtype", ["-i", image, "::earlier"], { env })).stdout, "kept");
});
