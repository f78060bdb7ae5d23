// The agent holds cached passwords in locked memory, and none when logind lets the machine sleep.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { binary, fileWith } from "../../support/cli.js";
import { fakeLogind } from "../../support/logind.js";
import { findSecrets, passwordTraces } from "../../support/memory.js";
import { inOwnNamespace, mountUser, PASSWORD, until } from "../../support/mounts.js";

const CACHED = ["password, locked"];
const PATIENCE_MS = 20_000;

async function cachingUser(t) {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "none" });
  const attach = ["mount", path, "--filesystem", "none"];
  const agent = () => user.processes("trackzero-agent")[0].pid;
  const find = (pid = agent()) => findSecrets(pid, { password: passwordTraces(PASSWORD) });
  const cacheArgs = [...attach, "--cache", ...user.password];
  return {
    ...{ ...user, attach, cacheArgs, agent, find },
    /** Returns the warnings. */
    async cache(env) {
      const { stderr } = await user.expect(0, cacheArgs, { env });
      return (stderr.match(/^Warning: .*/gm) ?? []).join("\n");
    },
    dismount: () => user.expect(0, ["dismount", "--all"]),
  };
}

test("with nothing mounted, no copy is left when the lock is released", async (t) => {
  const user = await cachingUser(t);
  const { signal, env } = await fakeLogind(user);
  for (const name of ["slow", "freeze"]) fileWith(user.folder, name, "");
  t.is(await user.cache(env), "");
  t.true(existsSync(user.at("lock")), "the command ended before logind had been asked to wait");
  await user.dismount();
  t.deepEqual(user.find(), CACHED);

  await signal("PrepareForSleep", true);
  await until("the lock is released", () => existsSync(user.at("released")), PATIENCE_MS);
  t.deepEqual(user.find(), []);
  rmSync(user.at("freeze"));
  process.kill(user.agent(), "SIGCONT");
  await user.expect(2, user.attach);
});

test("nothing is cached while a sleep is being prepared; a lost bus wipes the cache, and a new one is heard", async (t) => {
  const user = await cachingUser(t);
  const { signal, restartBus, env } = await fakeLogind(user);
  // This mount keeps one agent alive throughout.
  await user.expect(0, ["mount", await user.volume("other"), "m-other", "--cache", ...user.password], { env });
  const agent = user.agent();
  const wiped = () => until("the cache is wiped", () => user.find(agent).length === 0, PATIENCE_MS);
  async function cacheAgain() {
    const warnings = await user.cache(env);
    await user.expect(0, ["dismount", user.attach[1]]);
    return [warnings, ...user.find(agent)];
  }
  await signal("PrepareForSleep", true);
  await wiped();
  t.regex(
    (await cacheAgain()).join(),
    /^Warning: The password is not cached: the machine is about to sleep[^,]*,[^,]*$/,
  );
  await signal("PrepareForSleep", false);
  t.deepEqual(await cacheAgain(), ["", ...CACHED]);

  // The agent looks round once a second, and must not take a missing bus for the end of its work.
  await restartBus(() => wiped().then(() => sleep(1500)));
  t.deepEqual(await cacheAgain(), ["", ...CACHED]);
  await signal("PrepareForSleep", true);
  await wiped();
});

test("logind's refusals are told, and wipe-cache leaves no agent with the password", async (t) => {
  const user = await cachingUser(t);
  const { env } = await fakeLogind(user);
  fileWith(
    user.folder,
    "refusal",
    "Failed to inhibit: The operation inhibition has been requested for is already running",
  );
  t.regex(await user.cache(env), /not cached/);
  t.deepEqual(user.find(), []);
  await user.dismount();

  fileWith(user.folder, "refusal", "Failed to inhibit: Access denied");
  t.regex(await user.cache(env), /wiped only after a sleep.*Access denied/);
  const first = user.agent();
  t.deepEqual(user.find(first), CACHED);
  t.deepEqual(await user.json(["wipe-cache"]), { wiped: 1 });
  await until("that agent ends", () => user.processes("trackzero-agent").every(({ pid }) => pid !== first));
  for (const { pid } of user.processes("trackzero-")) t.deepEqual(user.find(pid), []);
});

test("without logind the user is told, and the clocks show a sleep afterwards", async (t) => {
  const user = await cachingUser(t);
  const uptime = fileWith(user.folder, "uptime", "1000.00 0.00\n");
  const script = 'mount --bind uptime /proc/uptime && exec "$@"';
  const { stderr } = await inOwnNamespace(script, [process.execPath, binary, ...user.cacheArgs], {
    cwd: user.folder,
    env: user.env,
  });
  t.regex(stderr, /wiped only after a sleep.*system bus/);
  await user.dismount();
  t.deepEqual(user.find(), CACHED);
  writeFileSync(uptime, readFileSync(uptime, "utf8").replace("1000", "1060"), { flag: "r+" });
  await user.leftNothing();
});
