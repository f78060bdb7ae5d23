import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { fileWith, trackzeroAtTerminal } from "../../support/cli.js";
import { HIDDEN_PASSWORD, MIB, mountsUnder, mountUser, PASSWORD, until } from "../../support/mounts.js";

for (const filesystem of ["ext4", "fat", "exfat", "ntfs"]) {
  test.serial(`${filesystem}: files are there after a remount, and no plaintext reaches the container`, async (t) => {
    const user = mountUser(t);
    const path = await user.volume("-odd, name: é.tc", { filesystem });
    const folder = user.at("a folder, with\nodd: names");
    const [contents, { mtimeMs }] = [randomBytes(MIB + 1), statSync(path)];
    t.like(await user.mount(path, folder), { path, mountPoint: folder, readOnly: false, slot: 1 });
    mkdirSync(join(folder, "Ordner"));
    writeFileSync(join(folder, "Ordner/größe.bin"), contents);
    await user.expect(0, ["dismount", folder]);
    t.false(existsSync(folder));
    t.true(Math.abs(statSync(path).mtimeMs - mtimeMs) < 0.01);
    const sealed = readFileSync(path);
    t.false(sealed.includes(contents.subarray(0, 32)));

    await user.mount(path, folder, "--read-only", "-o", "noexec");
    t.true(readFileSync(join(folder, "Ordner/größe.bin")).equals(contents));
    t.throws(() => writeFileSync(join(folder, "new"), "x"), { code: "EROFS" });
    t.regex((await execa("findmnt", ["-no", "OPTIONS", "--mountpoint", folder])).stdout, /^ro,nosuid,nodev,noexec/);
    await user.expect(0, ["dismount", path]);
    t.true(readFileSync(path).equals(sealed));
    await user.leftNothing();
  });
}

test.serial("a volume opens for writing once, its password shows nowhere, and failures leave nothing", async (t) => {
  const user = mountUser(t);
  const [path, blank] = [await user.volume("volume"), await user.volume("blank", { filesystem: "none" })];
  await user.mount(path, "one");
  for (const { pid, command } of user.processes()) {
    t.false(`${command} ${readFileSync(`/proc/${pid}/environ`)}`.includes(PASSWORD));
  }
  const mounted = { writtenByOthers: [path] };
  await user.expect(4, ["mount", path, "two", ...user.password], mounted);
  await user.expect(4, ["mount", blank, "one", ...user.password], mounted);
  const elsewhere = { ...mounted, env: { XDG_RUNTIME_DIR: user.at("elsewhere") } };
  await user.expect(4, ["mount", path, "two", ...user.password], elsewhere);
  await user.expect(2, ["mount", blank, "two"]);
  await user.expect(3, ["mount", blank, "two", "--password-file", user.hiddenPasswordFile, "--hash", "sha1"]);
  t.regex((await user.expect(1, ["mount", blank, "two", ...user.password])).stderr, /--no-filesystem/);
  t.false(existsSync(user.at("two")));
  // Ejecting it, as a file manager would, locks it again.
  await execa("umount", [user.at("one")]);
  await user.leftNothing();
});

for (const filesystem of ["ext4", "fat"]) {
  test.serial(`${filesystem}: a busy volume says what holds it, and --force keeps what was written`, async (t) => {
    const user = mountUser(t);
    const path = await user.volume("volume", { filesystem });
    await user.mount(path, "mnt");
    const { fd } = user.holdOpen("mnt/open file");
    writeSync(fd, "written before");
    const { stderr } = await user.expect(4, ["dismount", "mnt"], { writtenByOthers: [path] });
    t.true(stderr.includes(`(process ${process.pid}) has ${user.at("mnt/open file")} open`));
    writeSync(fd, ", and after the refusal");
    await user.expect(0, ["dismount", "mnt/", "--force"]);
    await user.leftNothing();
    await user.mount(path, "mnt");
    t.is(readFileSync(user.at("mnt/open file"), "utf8"), "written before, and after the refusal");
  });
}

test.serial("a bare device can be formatted, and a volume inside a volume is dismounted first", async (t) => {
  const user = mountUser(t);
  const outer = await user.volume("outer", { filesystem: "none", sizeBytes: 16 * MIB });
  const { device, mountPoint } = await user.json(["mount", outer, "--no-filesystem", ...user.password]);
  t.true(mountPoint === null && statSync(device).isBlockDevice());
  await execa("mke2fs", ["-q", "-t", "ext4", device]);
  await user.expect(0, ["dismount", device]);

  await user.mount(outer, "a");
  await user.mount(await user.volume("a/inner", { filesystem: "fat", sizeBytes: 2 * MIB }), "b");
  writeFileSync(user.at("b/file"), "deep");
  t.regex((await user.expect(4, ["dismount", "a"], { writtenByOthers: [outer] })).stderr, /a\/inner is mounted/);
  t.like(await user.json(["dismount", "--all"]), [{ slot: 2 }, { slot: 1 }]);
  await user.mount(outer, "a");
  await user.mount("a/inner", "b");
  t.is(readFileSync(user.at("b/file"), "utf8"), "deep");
  await user.expect(0, ["dismount", "--slot", "1", "--force"]);
  await user.leftNothing();
});

test.serial("read-only media mount read-only, with a warning", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume");
  const loop = (await execa("losetup", ["--find", "--show", "--read-only", path])).stdout;
  mkdirSync(user.at("disc"));
  await execa("mount", ["--bind", "-o", "ro", user.folder, user.at("disc")]);
  for (const medium of [loop, "disc/volume"]) {
    const { stderr, stdout } = await user.expect(0, ["mount", medium, "mnt", ...user.password]);
    t.regex(stderr, /opened read-only/);
    t.regex(stdout, /read-only/);
    await user.expect(0, ["dismount", "mnt"]);
  }
});

for (const filesystem of ["fat", "ext4"]) {
  test.serial(
    `${filesystem}: filling a protected outer volume leaves the hidden volume's bytes unchanged`,
    async (t) => {
      const user = mountUser(t);
      const path = await (filesystem === "ext4"
        ? user.ext4AroundHidden("volume")
        : user.volume("volume", { filesystem, hiddenBytes: 2 * MIB }));
      const { dataOffset } = await user.json(["volume", "info", path, "--password-file", user.hiddenPasswordFile]);
      const before = readFileSync(path);
      const mounted = await user.mount(path, "mnt", "--protect-hidden-password-file", user.hiddenPasswordFile);
      t.like(mounted, { hiddenProtected: true, damagePrevented: false, readOnly: false });
      const write = (name, ...more) =>
        execa("dd", ["if=/dev/urandom", `of=${user.at("mnt", name)}`, "bs=64k", "conv=fsync", ...more], {
          reject: false,
        });
      t.is((await write("small", "count=1")).exitCode, 0);
      const small = readFileSync(user.at("mnt/small"));
      t.not((await write("fill")).exitCode, 0);
      t.like((await user.json(["list"]))[0], { damagePrevented: true, readOnly: true });
      t.regex((await user.expect(0, ["list"])).stdout, /damage prevented/);
      const tripped = readFileSync(path);
      t.not((await write("later", "count=1")).exitCode, 0);
      t.true(readFileSync(user.at("mnt/small")).equals(small));
      t.true(
        (await execa("grep", ["-riE", "hidden|protect", "--include=*.json", user.at("run")], { reject: false })).failed,
      );
      t.regex((await user.expect(0, ["dismount", "mnt"])).stderr, /Damage prevented/);

      const after = readFileSync(path);
      t.true(after.equals(tripped));
      for (const range of [[0, 128 * 1024], [dataOffset]])
        t.true(after.subarray(...range).equals(before.subarray(...range)));
      t.true((await user.json(["mount", path, "mnt", "--password-file", user.hiddenPasswordFile])).info.hidden);
    },
  );
}

for (const [victim, filesystem, cleaner] of [
  ["trackzero-keeper", "ext4", ["list"]],
  ["trackzero-keeper", "fat", ["dismount", "mnt"]],
  ["nbdfuse", "ext4", ["list"]],
]) {
  test.serial(
    `after ${victim} is killed under ${filesystem}, ${cleaner[0]} cleans up and flushed files are there`,
    async (t) => {
      const user = mountUser(t);
      const path = await user.volume("volume", { filesystem });
      await user.mount(path, "mnt");
      await execa("dd", [
        `if=${fileWith(user.folder, "source", "flushed")}`,
        `of=${user.at("mnt/file")}`,
        "conv=fsync",
      ]);
      process.kill(user.processes(victim)[0].pid, "SIGKILL");
      await until("it is gone", () => user.processes("nbdfuse").length === 0);
      t.is(mountsUnder(user.at("mnt")).length, 1, "nothing can be written into the folder underneath");
      const { stderr } = await user.expect(cleaner[0] === "list" ? 0 : 1, cleaner);
      t.regex(stderr, /Cleaned up after.*may be missing or damaged/s);
      if (cleaner[0] === "list") t.regex((await user.expect(1, ["dismount", "--all"])).stderr, /not safely/);
      await user.leftNothing();
      await user.mount(path, "mnt");
      t.is(readFileSync(user.at("mnt/file"), "utf8"), "flushed");
    },
  );
}

test.serial("a keeper that is told to end, as at shutdown, dismounts cleanly first", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume");
  await user.mount(path, "mnt");
  writeSync(user.holdOpen("mnt/file").fd, "not flushed");
  process.kill(user.processes("trackzero-keeper")[0].pid, "SIGTERM");
  await user.leftNothing();
  await user.mount(path, "mnt");
  t.is(readFileSync(user.at("mnt/file"), "utf8"), "not flushed");
});

test.serial("at a terminal the passwords are asked for, and prevented damage is announced there", async (t) => {
  const user = mountUser(t);
  await user.volume("volume", { filesystem: "fat", hiddenBytes: 6 * MIB });
  const afterwards = "&& head -c 4M /dev/zero > mnt/fill; read -r _";
  const options = { cwd: user.folder, env: user.env, columns: 200, afterwards };
  const terminal = trackzeroAtTerminal(["mount", "volume", "mnt", "--protect-hidden"], options);
  let screen = "";
  terminal.stdout.on("data", (chunk) => {
    screen += chunk;
  });
  for (const [prompt, answer] of [
    ["Password for volume", PASSWORD],
    ["hidden volume's password", HIDDEN_PASSWORD],
    ["Damage prevented", ""],
  ]) {
    await until(`it shows "${prompt}"`, () => screen.includes(prompt));
    terminal.stdin.write(`${answer}\r`);
  }
  await terminal;
  t.false(screen.includes(PASSWORD) || screen.includes(HIDDEN_PASSWORD));
});
