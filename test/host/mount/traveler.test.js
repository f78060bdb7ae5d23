import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { root, trackzero } from "../../support/cli.js";
import { inOwnNamespace, mountUser } from "../../support/mounts.js";

/** The system's programs, less Node and nbdfuse. */
function bareMachine(user) {
  mkdirSync(user.at("bin"));
  for (const name of readdirSync("/usr/bin").filter((one) => !/^(node|nbdfuse)/.test(one))) {
    symlinkSync(join("/usr/bin", name), user.at("bin", name));
  }
  return { ...user.env, PATH: user.at("bin"), HOME: user.at("home") };
}

test("a traveler folder runs without Node or this checkout, wherever it is, and keeps its settings", async (t) => {
  const user = mountUser(t);
  await user.expect(0, ["traveler", "first place"]);
  t.is((await execa("find", [user.at("first place"), "-type", "l"])).stdout, "");
  const options = { cwd: user.folder, env: bareMachine(user), extendEnv: false };
  await user.volume("first place/secret.tc", { filesystem: "fat" });
  const carried = (command, ...args) => trackzero(args, { ...options, command, reject: true });
  await carried([user.at("first place/trackzero")], "favorites", "add", "first place/secret.tc", "mnt");
  await carried([user.at("first place/trackzero")], "settings", "set", "history", "on");

  renameSync(user.at("first place"), user.at("stick"));
  const launcher = user.at("stick/trackzero");
  const hidden = 'mount -t tmpfs tmpfs "$1" && mount --bind /dev/null "$2" && exec "$3" completion bash';
  await inOwnNamespace(hidden, [root, process.execPath, launcher], options);

  // As on a FAT stick, nothing on it may be run directly.
  await execa("mount", ["--bind", "-o", "noexec", dirname(launcher), dirname(launcher)]);
  await carried(["/bin/sh", launcher], "favorites", "mount", ...user.password);
  writeFileSync(user.at("mnt/file"), "carried");
  await carried(["/bin/sh", launcher], "dismount", "--all");
  await user.mount("stick/secret.tc", "mnt");
  t.is(readFileSync(user.at("mnt/file"), "utf8"), "carried");
  t.deepEqual(readdirSync(user.at("stick/settings")).sort(), ["favorites.json", "history.json", "settings.json"]);
  t.false(["home", "config", "state"].some((name) => existsSync(user.at(name))));
});

test("without the addon root still mounts FAT, and a user is told why not", async (t) => {
  const user = mountUser(t);
  await user.expect(0, ["traveler", "stick"]);
  const carried = user.at("stick/program/package");
  rmSync(join(carried, "dist/native/addon.node"));
  const options = { command: [user.at("stick/trackzero")] };
  const path = await user.volume("secret, too.tc", { filesystem: "fat" });
  await user.expect(0, ["mount", path, "mnt", "-o", "noexec", ...user.password], options);
  const { stdout } = await execa("findmnt", ["-no", "FSTYPE,OPTIONS", user.at("mnt")]);
  t.regex(stdout, /^(fuse\.fat|vfat) +rw,nosuid,nodev,noexec/);
  writeFileSync(user.at("mnt/file"), "by root");
  await user.expect(0, ["dismount", "mnt"], options);
  await user.mount(path, "mnt");
  t.is(readFileSync(user.at("mnt/file"), "utf8"), "by root");

  const asUser = `
    const { fatDriverCommand } = await import("./dist/src/mount/fat/command.js");
    process.getuid = () => 65534;
    fatDriverCommand("image", "mnt", []);`;
  await t.throwsAsync(execa(process.execPath, ["--input-type=module", "-e", asUser], { cwd: carried }), {
    message: /FAT without root needs the addon, but .*built without.*\nUse sudo/,
  });
});

test("a folder with other files of the same names is refused", async (t) => {
  const user = mountUser(t);
  mkdirSync(user.at("stick/program"), { recursive: true });
  await user.expect(4, ["traveler", "stick"]);
  t.deepEqual(readdirSync(user.at("stick")), ["program"]);
});
