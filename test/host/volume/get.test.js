// What `get` leaves on the host, where that takes root to see: owners, and a file system that ignores case.
import { mkdirSync, readdirSync, readFileSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { fileWith, scratch, trackzeroJson } from "../../support/cli.js";
import { makeHostileVolume } from "../../support/hostile-names.js";
import { FIRST, MIB, tool } from "../../support/volumes.js";

const OPEN = ["--password-file", "-", "--hash", "sha512"];

test("through sudo, what get makes belongs to the user, and a folder that was there keeps its owner", async (t) => {
  const cwd = scratch(t);
  await makeHostileVolume(cwd, ["a"]);
  mkdirSync(join(cwd, "roots"));
  const options = { cwd, input: FIRST, env: { SUDO_UID: "1234", SUDO_GID: "5678" } };
  await trackzeroJson(t, ["volume", "get", "hostile.tc", "/", "roots/new/deeper", ...OPEN], 0, options);
  await trackzeroJson(t, ["volume", "get", "hostile.tc", "/a", "roots/one", ...OPEN], 0, options);
  for (const name of ["new", "new/deeper", "new/deeper/a", "one"]) {
    t.like(statSync(join(cwd, "roots", name)), { uid: 1234, gid: 5678 }, name);
  }
  t.is(statSync(join(cwd, "roots")).uid, 0);
});

test("on an exFAT stick, which has no links and ignores case, two names do not become one file", async (t) => {
  const cwd = scratch(t);
  const contents = await makeHostileVolume(cwd, ["letter.txt", "LETTER.TXT"]);
  const [image, stick] = [fileWith(cwd, "stick.img", ""), join(cwd, "stick")];
  truncateSync(image, 8 * MIB);
  mkdirSync(stick);
  await tool("mkfs.exfat", [image]);
  const { stdout: loop } = await tool("losetup", ["--find", "--show", image]);
  t.teardown(() => tool("losetup", ["--detach", loop]));
  await tool("mount.exfat-fuse", [loop, stick]);
  t.teardown(() => tool("umount", [stick]));
  const held = () => new Set(readdirSync(stick).map((name) => readFileSync(join(stick, name), "utf8")));
  for (const consent of [[], ["--yes"]]) {
    await trackzeroJson(t, ["volume", "get", "hostile.tc", "/", "stick", ...consent, ...OPEN], 0, {
      cwd,
      input: FIRST,
    });
    t.deepEqual([...held()].sort(), contents);
  }
});
