// Bochs has a BIOS and a CPU emulation of its own, and no monitor, so the serial port carries everything.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { execa } from "execa";
import { builtInSubject } from "../../dist/harness/index.js";
import { tiedToThisProcess } from "../../dist/src/host/tools.js";
import { openSerialPort } from "../../dist/src/qemu/serial-port.js";
import { openShell } from "../../dist/src/qemu/shell.js";
import { MARKERS } from "../../dist/vm-images/markers.js";
import { scratch } from "../support/cli.js";

const DEADLINE_MS = 18 * 60_000;

function settings(model, port) {
  return `display_library: term
megs: 192
cpu: model=${model}, ips=50000000, reset_on_triple_fault=0
romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
ata0-master: type=disk, mode=flat, path=disk.img
com1: enabled=1, mode=socket-client, dev=127.0.0.1:${port}
boot: disk
speaker: enabled=0
sound: driver=dummy
panic: action=fatal
log: bochs.log
`;
}

async function startBochs(t, folder, model) {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  writeFileSync(join(folder, "bochsrc"), settings(model, server.address().port));
  writeFileSync(join(folder, "commands"), "continue\nquit\n");
  const command = tiedToThisProcess("bochs", ["-q", "-f", "bochsrc", "-rc", "commands"], "KILL");
  const options = { cwd: folder, env: { TERM: "vt100" }, stdin: "ignore", stdout: "ignore", reject: false };
  const bochs = execa(...command, { ...options, timeout: DEADLINE_MS, killSignal: "SIGKILL" });
  t.teardown(async () => {
    bochs.kill("SIGKILL");
    await bochs;
    server.close();
  });

  const failed = bochs.then(({ stderr }) => Promise.reject(new Error(`Bochs ended: ${stderr}`)));
  const [socket] = await Promise.race([once(server, "connection"), failed]);
  async function waitUntil(what, probe) {
    while (!socket.destroyed) {
      const found = await probe();
      if (found) return found;
      await sleep(100);
    }
    throw new Error(`Bochs ended while waiting for ${what}:\n${serial.log()}`);
  }
  const serial = openSerialPort(socket, waitUntil);
  return { serial, shell: openShell(serial, waitUntil) };
}

test.serial("an encrypted disk boots in Bochs", async (t) => {
  const folder = scratch(t);
  const subject = builtInSubject({ encryptFlags: ["--serial", "--pim", "5"] });
  await subject.copy("encrypted", folder);
  const { serial, shell } = await startBochs(t, folder, "corei5_arrandale_m520");

  await serial.waitFor("Enter password: ");
  serial.write("not the password\r");
  await serial.waitFor(/Wrong password[\s\S]*Enter password: /);
  serial.write(`${subject.password}\r`);
  await serial.waitFor("Unlocked.");
  t.deepEqual(await shell.run("cat /root/marker"), { exitCode: 0, output: MARKERS.root });
  t.regex((await shell.run("dmsetup table trackzero1")).output, / crypt aes-xts-plain64 /);
});
