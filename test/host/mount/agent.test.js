import { existsSync, readFileSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { execa } from "execa";
import { fileWith } from "../../support/cli.js";
import { fakeLogind } from "../../support/logind.js";
import { HIDDEN_PASSWORD, mountsUnder, mountUser, PASSWORD, until } from "../../support/mounts.js";

const isMounted = (user, name) => mountsUnder(user.at(name)).length > 0;

test("the cache is opt-in, holds keyfiles too, stays in memory, and goes with the agent", async (t) => {
  const user = mountUser(t);
  const keyfile = fileWith(user.folder, "keyfile", "some bytes");
  const path = await user.volume("volume", { keyfiles: [keyfile] });
  await user.mount(path, "mnt", "--keyfile", "keyfile");
  t.deepEqual(user.processes("agent"), []);
  await user.expect(0, ["dismount", "--all"]);
  await user.expect(2, ["mount", path, "mnt"]);

  await user.mount(path, "mnt", "--keyfile", "keyfile", "--cache");
  await user.expect(0, ["dismount", "--all"]);
  rmSync(keyfile);
  await user.expect(0, ["mount", path, "mnt"]);
  await user.expect(0, ["dismount", "--all"]);
  await user.expect(3, ["mount", await user.volume("other"), "mnt", "--hash", "sha1"]);
  t.is((await execa("grep", ["-rlF", PASSWORD, user.folder])).stdout, user.password[1]);

  t.deepEqual(await user.json(["wipe-cache"]), { wiped: 1 });
  await user.expect(2, ["mount", path, "mnt"]);
  await user.leftNothing();
});

test("an idle volume is dismounted and the cache wiped; one with an open file waits until it is closed", async (t) => {
  const user = mountUser(t);
  const [idle, busy] = [await user.volume("idle.tc"), await user.volume("busy.tc", { filesystem: "fat" })];
  await user.expect(0, ["settings", "set", "idle-minutes", "0.08"]);
  await user.mount(busy, "busy");
  const held = user.holdOpen("busy/file");
  await user.mount(idle, "idle", "--cache");
  const [{ pid }] = user.processes("agent");
  await until("the idle volume is dismounted", () => !isMounted(user, "idle"));
  await until("the agent that held the password ends", () => !user.processes("agent").some((one) => one.pid === pid));
  await user.expect(2, ["mount", idle, "idle"]);
  t.true(isMounted(user, "busy"));
  held.close();
  await user.leftNothing();
});

test("favourites mount with their own options, and default keyfiles, options and history follow the settings", async (t) => {
  const user = mountUser(t);
  const [own, usual] = [fileWith(user.folder, "own.key", "own"), fileWith(user.folder, "usual.key", "usual")];
  const [a, b] = [await user.volume("a.tc", { keyfiles: [own] }), await user.volume("b.tc", { keyfiles: [usual] })];
  await user.expect(0, ["favorites", "add", "a.tc", "a", "--keyfile", "own.key", "--read-only"]);
  await user.expect(0, ["favorites", "add", "b.tc", "b"]);
  t.like(await user.json(["favorites"]), [{ path: a }, { path: b }]);
  await user.expect(0, ["settings", "set", "keyfiles", "usual.key"]);
  await user.expect(0, ["settings", "set", "mount-options", "noexec"]);

  await user.expect(0, ["favorites", "mount", "a", ...user.password]);
  t.false(existsSync(user.at("state")));
  await user.expect(0, ["settings", "set", "history", "on"]);
  t.like(await user.json(["favorites", "mount", "--password-file", "-"], { input: PASSWORD, cwd: "/" }), [{ path: b }]);
  t.like(await user.json(["list"]), [
    { mountPoint: user.at("a"), readOnly: true },
    { mountPoint: user.at("b"), readOnly: false },
  ]);
  t.regex((await execa("findmnt", ["-no", "OPTIONS", user.at("b")])).stdout, /noexec/);
  t.deepEqual(await user.json(["history"]), [b]);
  await user.expect(0, ["history", "clear"]);
  t.false(existsSync(user.at("state/trackzero/history.json")));
  await user.expect(0, ["favorites", "remove", "a.tc"]);
  t.is((await user.json(["favorites", "list"])).length, 1);
});

test("auto-mount takes the devices that the password opens, and no others", async (t) => {
  const user = mountUser(t);
  const plain = fileWith(user.folder, "plain", Buffer.alloc(1 << 20));
  const files = [
    await user.volume("one"),
    plain,
    await user.volume("other", { password: HIDDEN_PASSWORD }),
    await user.volume("two"),
  ];
  const loops = [];
  for (const file of files) loops.push((await execa("losetup", ["--find", "--show", file])).stdout);
  await user.expect(0, ["settings", "set", "auto-mount-devices", ...loops]);
  const mounted = await user.json(["auto-mount", "--prefix", "disk", "--hash", "sha512", ...user.password]);
  t.like(mounted, [
    { path: loops[0], mountPoint: user.at("disk1") },
    { path: loops[3], mountPoint: user.at("disk2") },
  ]);
  t.is(mounted.length, 2);
});

test("volumes are dismounted before sleep if they ask for it, and all before shutdown", async (t) => {
  const user = mountUser(t);
  const { signal, env } = await fakeLogind(user);
  await user.expect(0, ["mount", await user.volume("a"), "m-sleep", "--dismount-on-sleep", ...user.password], { env });
  await user.expect(0, ["mount", await user.volume("b"), "m-stay", ...user.password], { env });
  await until("logind is asked to wait", () => existsSync(user.at("lock")));
  const released = () => existsSync(user.at("released")) && readFileSync(user.at("released"), "utf8");
  // The monitor may still be connecting, so the signal is repeated.
  async function announce(member) {
    await until(
      `the lock is released after ${member}`,
      () => released() || signal(member, true).then(() => sleep(500)),
    );
    return Number(released());
  }
  t.is(await announce("PrepareForSleep"), 1);
  t.true(isMounted(user, "m-stay"));

  for (const name of ["lock", "released"]) rmSync(user.at(name));
  await signal("PrepareForSleep", false);
  await until("the lock is taken again", () => existsSync(user.at("lock")));
  user.holdOpen("m-stay/open");
  t.is(await announce("PrepareForShutdown"), 0);
  await until("the agent has nothing to hold", () => user.processes("trackzero-").length === 0);
});
