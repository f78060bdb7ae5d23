// On the FUSE path, no way of losing a write ends in a quiet exit 0. test/vm/mount/losses does the same on dm-crypt.
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import test from "ava";
import { execa } from "execa";
import { fileWith } from "../../support/cli.js";
import { MIB, mountsUnder, mountUser, until } from "../../support/mounts.js";

const copyIn = (user, bytes, to) =>
  execa("cp", [fileWith(user.folder, "source", bytes), user.at(to)], { reject: false });
const codesOf = (volume) => volume.problems.map(({ code }) => code);

/** A dynamic volume of 32 MiB on a disk of 8. */
async function volumeOnSmallDisk(user, filesystem) {
  await execa("mount", ["--mkdir", "-t", "tmpfs", "-o", "size=8M", "tmpfs", user.at("disk")]);
  return user.volume("disk/volume", { filesystem, sizeBytes: 32 * MIB, dynamic: true });
}

for (const filesystem of ["ext4", "fat", "exfat", "ntfs"]) {
  test.serial(`${filesystem}: a full disk shows in list, fails the dismount, and spares older files`, async (t) => {
    const user = mountUser(t);
    const path = await volumeOnSmallDisk(user, filesystem);
    t.regex((await user.expect(0, ["mount", path, "mnt", ...user.password])).stderr, /can grow by .* has only/);
    await execa("dd", [`of=${user.at("mnt/old")}`, "conv=fsync"], { input: "kept" });
    await user.json(["list"]);
    await copyIn(user, randomBytes(12 * MIB), "mnt/big");
    const [listed] = await user.json(["list"]);
    t.like(listed, { readOnly: true, readOnlyReason: "a write to it failed" });
    t.true(listed.failedWrites > 0 && codesOf(listed).includes("write-failed"));
    const { error } = JSON.parse((await user.expect(1, ["dismount", "mnt", "--json"])).stdout);
    t.is(error.code, "data-lost");
    t.regex(error.message, /is dismounted, but not safely.*no space left.*Make room/s);

    await execa("mount", ["-o", "remount,size=64M", user.at("disk")]);
    await user.expect(0, ["fsck", path, "--repair", ...user.password]);
    await user.mount(path, "mnt", "--read-only");
    t.is(fs.readFileSync(user.at("mnt/old"), "utf8"), "kept");
    await user.expect(0, ["dismount", "--all"]);
    await execa("umount", [user.at("disk")]);
    await user.leftNothing();
  });

  test.serial(`${filesystem}: a deleted container is not given up, and can be saved whole`, async (t) => {
    const user = mountUser(t);
    const path = await user.volume("volume", { filesystem });
    const contents = randomBytes(MIB);
    await user.mount(path, "mnt");
    // As a synchronising program replaces a file.
    fs.renameSync(fileWith(user.folder, "newer", "another file"), path);
    await copyIn(user, contents, "mnt/file");
    t.deepEqual(codesOf((await user.json(["list"]))[0]), ["container-deleted"]);
    t.regex((await user.expect(4, ["dismount", "mnt"])).stderr, /only copy.*--save-as/s);
    t.regex((await user.expect(4, ["dismount", "mnt", "--save-as", path])).stderr, /exists already/);
    t.regex((await user.expect(4, ["dismount", "mnt", "--save-as", "mnt/saved"])).stderr, /inside the volume/);
    await user.expect(0, ["dismount", "mnt", "--save-as", "saved"]);

    await user.mount("saved", "mnt");
    t.true(fs.readFileSync(user.at("mnt/file")).equals(contents));
    fs.rmSync(user.at("saved"));
    t.regex((await user.expect(1, ["dismount", "mnt", "--force"])).stderr, /probably lost.*deleted/);
    await user.leftNothing();
  });

  test.serial(`${filesystem}: after a keeper is killed, the dismount fails`, async (t) => {
    const user = mountUser(t);
    await user.mount(await user.volume("volume", { filesystem }), "mnt");
    await copyIn(user, randomBytes(MIB), "mnt/file");
    process.kill(user.processes("trackzero-keeper")[0].pid, "SIGKILL");
    await until("it is gone", () => user.processes("nbdfuse").length === 0);
    t.regex((await user.expect(1, ["dismount", "--all"])).stderr, /may be missing or damaged.*process died/);
    await user.leftNothing();
  });
}

test.serial("a loss that nobody watched is announced, and is kept until a command has reported it", async (t) => {
  const user = mountUser(t);
  const path = await volumeOnSmallDisk(user, "ext4");
  fs.mkdirSync(user.at("bin"));
  fs.writeFileSync(user.at("bin/notify-send"), `#!/bin/sh\necho "$@" >> ${user.at("notices")}\n`, { mode: 0o755 });
  await user.expect(0, ["mount", path, "mnt", ...user.password], {
    env: { PATH: `${user.at("bin")}:${process.env.PATH}` },
  });
  await copyIn(user, randomBytes(12 * MIB), "mnt/big");
  await execa("umount", [user.at("mnt")]);
  await until("the keeper has ended", () => user.processes().length === 0);
  t.regex(fs.readFileSync(user.at("notices"), "utf8"), /^--urgency=critical trackzero A volume may have lost data/);
  for (const _time of [1, 2]) t.regex((await user.expect(0, ["list"])).stderr, /may be missing or damaged/);
  await user.expect(1, ["dismount", "mnt"]).then(({ stderr }) => t.regex(stderr, /not safely/));
  t.notRegex((await user.expect(0, ["list"])).stderr, /Warning/);
});

for (const [how, spoil] of Object.entries({
  "cut short": (path) => fs.truncateSync(path, MIB),
  overwritten: (path) => fs.writeFileSync(path, randomBytes(8 * MIB), { flag: "r+" }),
})) {
  test.serial(`a container that is ${how} takes no more writes, and fails the dismount`, async (t) => {
    const user = mountUser(t);
    const path = await user.volume("volume", { filesystem: "fat" });
    await user.mount(path, "mnt");
    spoil(path);
    t.like((await user.json(["list"]))[0], { readOnly: true, problems: [{ code: "container-unusable" }] });
    const before = fs.readFileSync(path);
    t.not((await copyIn(user, "late", "mnt/file")).exitCode, 0);
    t.true((await user.expect(1, ["dismount", "mnt"])).stderr.includes(how));
    t.true(fs.readFileSync(path).equals(before));
  });
}

test.serial("a save that finds its disk full keeps the deleted container, for another try", async (t) => {
  const user = mountUser(t);
  fs.rmSync((await user.mount(await user.volume("volume", { filesystem: "fat" }), "mnt")).path);
  await copyIn(user, "contents", "mnt/file");
  await execa("mount", ["--mkdir", "-t", "tmpfs", "-o", "size=1M", "tmpfs", user.at("small")]);
  t.regex((await user.expect(1, ["dismount", "mnt", "--save-as", "small/saved"])).stderr, /still unlocked.*space/s);
  t.deepEqual(codesOf((await user.json(["list"]))[0]), ["not-mounted", "container-deleted"]);
  await user.expect(0, ["dismount", "--slot", "1", "--save-as", "saved"]);
  t.is((await user.expect(0, ["volume", "get", "saved", "/file", "-", ...user.password])).stdout, "contents");
});

test.serial("a container that is only moved loses nothing, and its new place is told", async (t) => {
  const user = mountUser(t);
  fs.renameSync((await user.mount(await user.volume("volume"), "mnt")).path, user.at("moved"));
  await copyIn(user, "contents", "mnt/file");
  t.true((await user.expect(0, ["dismount", "mnt"])).stderr.includes(`It is now ${user.at("moved")}.`));
  await user.mount("moved", "mnt");
  t.is(fs.readFileSync(user.at("mnt/file"), "utf8"), "contents");
});

test.serial("a file system driver that is killed is noticed, although it is not the keeper's child", async (t) => {
  const user = mountUser(t);
  await user.mount(await user.volume("volume", { filesystem: "ntfs" }), "mnt");
  process.kill(user.processes("ntfs-3g")[0].pid, "SIGKILL");
  await until("it is gone", () => user.processes("ntfs-3g").length === 0);
  t.deepEqual(await user.json(["list"]), []);
  t.deepEqual(mountsUnder(user.at("mnt")), []);
  const { stderr } = await user.expect(0, ["mount", "volume", "mnt", ...user.password]);
  t.regex(stderr, /last mount did not end safely.*driver has died/);
  await user.expect(0, ["dismount", "--all"]);
});

test.serial("serve ends with a failure if a write has failed", async (t) => {
  const user = mountUser(t);
  const path = await volumeOnSmallDisk(user, "none");
  const server = user.run(["serve", path, "--socket", "socket", ...user.password]);
  await until("it listens", () => fs.existsSync(user.at("socket")));
  const source = fileWith(user.folder, "source", randomBytes(12 * MIB));
  t.true((await execa("nbdcopy", [source, `nbd+unix:///?socket=${user.at("socket")}`], { reject: false })).failed);
  process.kill(user.processes("serve")[0].pid, "SIGTERM");
  const { exitCode, stderr } = await server;
  t.is(exitCode, 1);
  t.regex(stderr, /may be missing or damaged.*no space left/);
});

test.serial("a volume inside one whose container is deleted is not called safe", async (t) => {
  const user = mountUser(t);
  const outer = await user.volume("outer");
  await user.mount(outer, "a");
  await user.mount(await user.volume("a/inner", { filesystem: "fat", sizeBytes: MIB }), "b");
  fs.rmSync(outer);
  t.deepEqual((await user.json(["list"])).map(codesOf), [["container-deleted"], ["outer-volume"]]);
  t.regex((await user.expect(0, ["veracrypt", "-t", "-l"])).stderr, /outer: Its container has been deleted/);
  t.regex((await user.expect(1, ["dismount", "b"])).stderr, /not safe. It lies inside .*outer/);
});

test.serial("a container also vanishes with a loop device's file, and with a disk in memory", async (t) => {
  const user = mountUser(t);
  const file = await user.volume("file");
  await user.mount((await execa("losetup", ["--find", "--show", file])).stdout, "a");
  await user.mount(await volumeOnSmallDisk(user, "fat"), "b");
  fs.rmSync(file);
  await execa("umount", ["--lazy", user.at("disk")]);
  t.deepEqual((await user.json(["list"])).map(codesOf), [["container-deleted"], ["container-deleted"]]);
  await user.expect(0, ["dismount", "a", "--save-as", "saved"]);
  t.like(await user.json(["fsck", "saved", ...user.password]), { sound: true });
});
