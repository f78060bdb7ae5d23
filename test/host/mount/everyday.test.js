// Checking a file system, listing devices, favourites from mounts and at login, timestamps, protection from the cache.
import * as fs from "node:fs";
import test from "ava";
import { execa } from "execa";
import { openVolume } from "../../../dist/src/volume/open.js";
import { fileWith } from "../../support/cli.js";
import { MIB, mountsUnder, mountUser, PASSWORD, until } from "../../support/mounts.js";

async function changePlaintext(path, change) {
  const { device, close } = await openVolume(path, { password: PASSWORD }, { writable: true });
  const image = Buffer.alloc(device.sizeBytes);
  await device.read(image, 0);
  await device.write((await change(image)) ?? image, 0).finally(close);
}

const DAMAGE = {
  // A cluster that is taken and belongs to no file, in the first table alone.
  fat: (image) => void image.fill(0xff, image.readUInt16LE(14) * 512 + 300, image.readUInt16LE(14) * 512 + 306),
  async ext4(image, user) {
    await execa("debugfs", [
      "-w",
      "-R",
      "set_inode_field lost+found links_count 9",
      fileWith(user.folder, "image", image),
    ]);
    return fs.readFileSync(user.at("image"));
  },
};

for (const [filesystem, damage] of Object.entries(DAMAGE)) {
  test.serial(`${filesystem}: fsck finds a fault and writes nothing, and --repair mends it`, async (t) => {
    const user = mountUser(t);
    const path = await user.volume("volume", { filesystem });
    const fsck = ["fsck", path, ...user.password];
    t.like(await user.json(fsck), { sound: true, repaired: false });
    await changePlaintext(path, (image) => damage(image, user));
    const before = fs.readFileSync(path);
    t.regex((await user.expect(1, fsck)).stdout, /finds faults.*--repair/s);
    t.true(fs.readFileSync(path).equals(before));
    t.like(await user.json([...fsck, "--repair"]), { sound: true, repaired: true });
    await user.mount(path, "mnt");
    await user.expect(4, fsck, { writtenByOthers: [path] });
    await user.expect(0, ["dismount", "mnt"]);
    await user.leftNothing();
  });
}

test.serial("devices tells a volume from a file system, and shows which is mounted", async (t) => {
  const user = mountUser(t);
  await execa("mke2fs", ["-q", "-t", "ext4", user.at("plain"), "2m"]);
  const attach = async (path) => (await execa("losetup", ["--find", "--show", path])).stdout;
  const [volume, plain] = [await attach(await user.volume("volume")), await attach(user.at("plain"))];
  const rows = async (...flags) => {
    const all = await user.json(["devices", volume, plain, ...flags]);
    return [volume, plain].map((path) => all.find((row) => row.path === path));
  };
  t.like(await rows(), [
    { contents: "random", candidate: true, sizeBytes: 8 * MIB, description: user.at("volume") },
    { contents: "ext", candidate: false, inUse: false },
  ]);
  t.deepEqual((await rows("--candidates")).map(Boolean), [true, false]);
  await user.mount(volume, "mnt");
  t.like(await rows(), [{ candidate: false, inUse: true, slot: 1 }]);
});

test.serial(
  "the mounted volumes become favourites, and GLib's launcher mounts them from our desktop entry",
  async (t) => {
    const user = mountUser(t);
    const env = { TRACKZERO_SETTINGS: user.at('odd "$set\\tings" 100%') };
    const tz = (...args) => user.expect(0, args, { env });
    const keyfile = fileWith(user.folder, "keyfile", "some bytes");
    const outer = await user.volume("outer", { keyfiles: [keyfile] });
    await user.expect(1, ["favorites", "save"], { env });
    await tz("favorites", "add", outer, "--keyfile", keyfile);
    await tz("favorites", "add", "unplugged");
    await user.mount(outer, "a", "--keyfile", keyfile, "-o", "noexec");
    await user.mount(await user.volume("a/inner", { filesystem: "fat", sizeBytes: MIB }), "b", "--read-only");
    t.deepEqual(JSON.parse((await tz("favorites", "save", "--json")).stdout), [
      { path: outer, mountPoint: user.at("a"), mountOptions: ["noexec"], keyfiles: [keyfile] },
      { path: user.at("a/inner"), mountPoint: user.at("b"), readOnly: true },
    ]);
    await tz("dismount", "--all");

    const { path, atLogin } = JSON.parse((await tz("favorites", "at-login", "on", "--json")).stdout);
    t.true(atLogin && path.startsWith(user.at("config/autostart/")));
    // The terminal that GLib looks for first. In place of a person who types, it names the password's file.
    fs.mkdirSync(user.at("bin"));
    const terminal = `#!/bin/sh\nshift\n"$@" ${user.password.join(" ")}\necho $? > ${user.at("status")}\n`;
    for (const name of ["gnome-terminal", "xterm"]) fs.writeFileSync(user.at("bin", name), terminal, { mode: 0o755 });
    fs.writeFileSync(user.at("bin/xdg-terminal-exec"), terminal.replace("shift\n", ""), { mode: 0o755 });
    await execa("gio", ["launch", path], { env: { ...user.env, PATH: `${user.at("bin")}:${process.env.PATH}` } });
    await until("it has ended", () => fs.existsSync(user.at("status")));
    t.is(fs.readFileSync(user.at("status"), "utf8"), "0\n");
    t.deepEqual([...mountsUnder(user.at("a")), ...mountsUnder(user.at("b"))], [user.at("a"), user.at("b")]);
    await tz("favorites", "at-login", "off");
    t.false(fs.existsSync(path));
  },
);

test.serial("the timestamp setting applies to mount and put, and a flag overrides it", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "fat" });
  async function changesTime(work) {
    fs.utimesSync(path, 1e9, 1e9);
    await work();
    return fs.statSync(path).mtimeMs !== 1e12;
  }
  const put = (name, ...flags) =>
    changesTime(() =>
      user.expect(0, ["volume", "put", path, fileWith(user.folder, name, "x"), ...user.password, ...flags]),
    );
  t.false(await put("one"));
  await user.expect(0, ["settings", "set", "update-timestamps", "true"]);
  t.true(await put("two"));
  t.false(await put("three", "--no-update-timestamps"));
  const writeThroughMount = async () => {
    await user.mount(path, "mnt");
    fs.writeFileSync(user.at("mnt/four"), "x");
    await user.expect(0, ["dismount", "mnt"]);
  };
  t.true(await changesTime(writeThroughMount));
});

test.serial("the cache opens an outer volume and protects the hidden one, whichever was cached last", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "fat", hiddenBytes: 2 * MIB });
  for (const file of [user.password[1], user.hiddenPasswordFile]) {
    await user.expect(0, ["mount", path, "--no-filesystem", "--cache", "--password-file", file]);
    await user.expect(0, ["dismount", path]);
    if (file === user.password[1]) await user.expect(2, ["mount", path, "mnt", "--protect-hidden"]);
  }
  t.like(await user.json(["mount", path, "mnt", "--protect-hidden"]), {
    hiddenProtected: true,
    info: { hidden: false },
  });
});

test.serial("a mount that protects a hidden volume becomes a read-only favourite", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "fat", hiddenBytes: 2 * MIB });
  const twice = await user.expect(3, [
    "mount",
    path,
    "--protect-hidden-password-file",
    user.password[1],
    ...user.password,
  ]);
  t.regex(twice.stderr, /same password/);
  await user.mount(path, "mnt", "--protect-hidden-password-file", user.hiddenPasswordFile);
  t.deepEqual(await user.json(["favorites", "save"]), [{ path, mountPoint: user.at("mnt"), readOnly: true }]);
});

for (const signal of ["SIGINT", "SIGKILL"]) {
  test.serial(`after ${signal} in the middle of fsck, the volume is locked again`, async (t) => {
    const user = mountUser(t);
    const path = await user.volume("volume");
    // A checker that signals whoever runs it, and then takes its time.
    fs.mkdirSync(user.at("bin"));
    fs.writeFileSync(user.at("bin/e2fsck"), `#!/bin/sh\nkill -${signal.slice(3)} $PPID\nexec sleep 2\n`, {
      mode: 0o755,
    });
    const env = { PATH: `${user.at("bin")}:${process.env.PATH}` };
    const { exitCode, stderr } = await user.run(["fsck", path, ...user.password], { env });
    if (signal === "SIGINT") t.deepEqual([exitCode, /Interrupted/.test(stderr)], [1, true]);
    await user.leftNothing();
  });
}
