// A system bus of the test's own, and a stand-in for systemd-inhibit.
import { once } from "node:events";
import { chmodSync, mkdirSync } from "node:fs";
import { execa } from "execa";
import { fileWith } from "./cli.js";

// It refuses with the words in the file `refusal`, and is slow if `slow` exists. It notes when its lock is taken, and
// how many of the test's volumes are still mounted when the lock is released. With `freeze`, it first stops the agent.
const INHIBIT = `#!/bin/sh
folder=\${0%/bin/*}
[ -e "$folder/refusal" ] && { cat "$folder/refusal" >&2; exit 1; }
[ -e "$folder/slow" ] && sleep 1
echo "$@" > "$folder/lock"
cat
[ -e "$folder/freeze" ] && kill -STOP $PPID
grep -c " $folder/m-" /proc/self/mountinfo > "$folder/released"`;

export async function fakeLogind(user) {
  const address = user.env.DBUS_SYSTEM_BUS_ADDRESS;
  let bus;
  async function startBus() {
    const args = ["--session", "--print-address", `--address=${address}`];
    bus = execa("dbus-daemon", args, { env: user.env, reject: false });
    await once(bus.stdout, "data");
  }
  await startBus();
  mkdirSync(user.at("bin"));
  chmodSync(fileWith(user.at("bin"), "systemd-inhibit", INHIBIT), 0o755);
  const from = [`--bus=${address}`, "--sender=org.freedesktop.login1", "--type=signal", "/org/freedesktop/login1"];
  return {
    env: { PATH: `${user.at("bin")}:${process.env.PATH}` },
    signal: (member, value) =>
      execa("dbus-send", [...from, `org.freedesktop.login1.Manager.${member}`, `boolean:${value}`]),
    async restartBus(meanwhile) {
      bus.kill();
      await bus;
      await meanwhile();
      await startBus();
    },
  };
}
