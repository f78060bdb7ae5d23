// What list, mount and dismount say is what the kernel shows, also once other programs have acted on the mount.
import * as fs from "node:fs";
import test from "ava";
import { execa } from "execa";
import { inOwnNamespace, mountUser, until } from "../../support/mounts.js";

const first = async (user) => (await user.json(["list"]))[0];

/** Runs a tool on the decrypted device. */
async function onDevice(user, path, work) {
  await work((await user.json(["mount", path, "--no-filesystem", ...user.password])).device);
  await user.expect(0, ["dismount", path]);
}

test.serial("a mount that another program remounts, covers or moves is listed as it is", async (t) => {
  const user = mountUser(t);
  // Only a mount whose parent is private can be moved.
  await execa("mount", ["--mkdir", "--make-private", "-t", "tmpfs", "tmpfs", user.at("top")]);
  const folder = user.at("top/above/mnt");
  t.like(await user.mount(await user.volume("volume"), folder), { readOnlyReason: null, failedWrites: 0 });
  t.deepEqual((await first(user)).problems, []);

  await execa("mount", ["-o", "remount,ro", folder]);
  t.like(await first(user), { readOnly: true, readOnlyReason: "the kernel or another program made it so" });
  await user.expect(4, ["mount", "volume", "second", "--read-only", ...user.password]);
  await execa("mount", ["-o", "remount,rw", folder]);

  for (const over of [folder, user.at("top/above")]) {
    await execa("mount", ["-t", "tmpfs", "tmpfs", over]);
    t.like(await first(user), { mountPoint: null, readOnly: false, problems: [{ code: "covered" }] });
    t.regex((await user.expect(4, ["dismount", "--slot", "1"])).stderr, /mounted over/);
    await execa("umount", [over]);
  }
  await execa("mount", ["--mkdir", "--move", folder, user.at("top/moved")]);
  t.like(await first(user), { mountPoint: user.at("top/moved"), problems: [{ code: "mount-moved" }] });
  await user.expect(0, ["dismount", "top/moved"]);
});

test.serial("in a mount namespace that lacks the mount, the folder is not shown as a volume", async (t) => {
  const user = mountUser(t);
  await user.mount(await user.volume("volume"), "mnt");
  const library = new URL("../../../dist/src/index.js", import.meta.url);
  const program = `console.log(JSON.stringify(await (await import("${library}")).listMounted()))`;
  const script = '"$1" --input-type=module -e "$2"';
  const { stdout } = await inOwnNamespace(script, [process.execPath, program], { env: user.env });
  t.like(JSON.parse(stdout), [{ mountPoint: null, problems: [{ code: "not-mounted" }] }]);
  t.is((await first(user)).mountPoint, user.at("mnt"));
});

test.serial("a dismount that fails halfway says how far it got, and list agrees", async (t) => {
  const user = mountUser(t);
  const { device } = await user.mount(await user.volume("volume"), "mnt");
  const held = fs.openSync(device, "r");
  const { stderr } = await user.expect(1, ["dismount", "mnt"]);
  t.regex(stderr, new RegExp(`still unlocked, but no longer mounted on .*process ${process.pid}`, "s"));
  t.notRegex(stderr, /Nothing was written/);
  t.false(fs.existsSync(user.at("mnt")), "nothing can be written into the folder");
  t.like(await first(user), { mountPoint: null, filesystem: null, problems: [{ code: "not-mounted" }] });
  t.regex((await user.expect(0, ["list"])).stdout, /NOT MOUNTED.*does not go into the volume/s);
  fs.closeSync(held);
  await user.leftNothing();
});

test.serial("after a lazy unmount, the driver is not named as what to end", async (t) => {
  const user = mountUser(t);
  await user.mount(await user.volume("volume", { filesystem: "exfat" }), "mnt");
  const { close } = user.holdOpen("mnt/file");
  await execa("umount", ["--lazy", user.at("mnt")]);
  const { stderr } = await user.expect(4, ["dismount", "volume"], { writtenByOthers: [user.at("volume")] });
  t.true(stderr.includes("unmounted lazily") && !stderr.includes("exfat"), stderr);
  await close();
  await user.leftNothing();
});

test.serial("a program that only has a library of the volume mapped is named as its holder", async (t) => {
  const user = mountUser(t);
  await user.mount(await user.volume("volume"), "mnt");
  fs.copyFileSync(/\/\S+\/libm\.so\.6/.exec(fs.readFileSync("/proc/self/maps", "utf8"))[0], user.at("mnt/library.so"));
  const holder = execa("sleep", ["600"], { env: { LD_PRELOAD: user.at("mnt/library.so") }, reject: false });
  t.teardown(() => holder.kill());
  await until("it is mapped", () => fs.readFileSync(`/proc/${holder.pid}/maps`, "utf8").includes("library.so"));
  const { stderr } = await user.expect(4, ["dismount", "mnt"], { writtenByOthers: [user.at("volume")] });
  t.true(stderr.includes(`sleep (process ${holder.pid}) has one of its files mapped`), stderr);
});

test.serial("NTFS that Windows left hibernated is read-only, and the driver's reason is passed on", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "ntfs" });
  await user.mount(path, "mnt");
  fs.writeFileSync(user.at("mnt/hiberfil.sys"), Buffer.concat([Buffer.from("hibr")], 8192));
  await user.expect(0, ["dismount", "mnt"]);
  const { stdout, stderr } = await user.expect(0, ["mount", path, "mnt", ...user.password]);
  t.regex(stdout, /read-only because/);
  t.regex(stderr, /Windows is hibernated/);
  t.like(await first(user), { readOnly: true, problems: [{ code: "driver-warning" }] });
});

test.serial("the kernel's reasons are passed on: for an option, and for turning read-only", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume");
  const rejected = await user.expect(1, ["mount", path, "mnt", "-o", "noatime,speling", ...user.password]);
  t.regex(rejected.stderr, /Unknown parameter 'speling'/);
  const mistyped = await user.expect(1, ["mount", path, "mnt", "--filesystem", "ntfs", ...user.password]);
  t.regex(mistyped.stderr, /holds ext4, and did not mount as ntfs/);

  const commands = "mkdir folder\nset_inode_field folder mode 0\n";
  await onDevice(user, path, (device) => execa("debugfs", ["-w", "-f", "-", device], { input: commands }));
  await user.mount(path, "mnt");
  t.throws(() => fs.readdirSync(user.at("mnt/folder")), { message: /scandir/ });
  const listed = await first(user);
  t.like(listed, { readOnly: true, problems: [{ code: "driver-warning" }] });
  t.regex(listed.problems[0].message, /EXT4-fs error/);
});

test.serial("mounting warns of what would stay unencrypted underneath", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume");
  fs.mkdirSync(user.at("mnt"));
  fs.writeFileSync(user.at("mnt/earlier"), "plain");
  const { stderr } = await user.expect(0, ["mount", path, ".", ...user.password], { cwd: user.at("mnt") });
  t.regex(stderr, /was not empty.*still in the folder underneath/s);
});
