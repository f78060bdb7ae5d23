import { spawn } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { attachVm, copyImage, shellQuote, smallGuest, startVm, VmError } from "../../../dist/harness/index.js";
import { fileWith, root, scratch } from "../../support/cli.js";
import { eventually, machinesNaming } from "../../support/processes.js";

const PRINTABLE = String.fromCharCode(...Array.from({ length: 95 }, (_, i) => 0x20 + i));

async function machine(t, options) {
  const vm = await startVm(options);
  t.teardown(() => vm.close());
  return vm;
}

test.serial("keys, commands, files, memory and pictures all reach a guest on an awkward path", async (t) => {
  const folder = scratch(t);
  const disk = await copyImage(await smallGuest(), join(folder, "-a,snapshot=on: b\n.img"));
  const vm = await machine(t, { disks: [disk], memoryMib: 256 });

  await vm.shell("exec 3</dev/tty1; (head -n 1 <&3 >/tmp/typed; echo line-taken >/dev/tty1) &");
  await vm.typeLine(PRINTABLE);
  await vm.waitForScreen("line-taken");
  t.is(await vm.shell("cat /tmp/typed"), PRINTABLE);

  const text = `${PRINTABLE.repeat(60)}\n\x03\x04\té`;
  t.deepEqual(await vm.tryShell(`printf %s ${shellQuote(text)}; exit 7`), { exitCode: 7, output: text });
  await t.throwsAsync(vm.shell("echo out of luck >&2; false"), { message: /exit code 1[\s\S]*out of luck/ });

  const bytes = randomBytes(20_000);
  await vm.writeFile("/root/it's here", bytes);
  await t.throwsAsync(vm.writeFile("/no/folder", bytes), { instanceOf: VmError });
  t.is(await vm.shell("cat /root/it* | sha256sum"), `${createHash("sha256").update(bytes).digest("hex")}  -`);

  const [address] = await vm.searchMemory(bytes.subarray(0, 64));
  t.deepEqual(await vm.readMemory(address, 64), bytes.subarray(0, 64));
  t.deepEqual(await vm.searchMemory(randomBytes(16)), []);
  await vm.dumpMemory(join(folder, "ram"));
  t.true(readFileSync(join(folder, "ram")).includes(bytes.subarray(0, 64)));

  await vm.screenshot(join(folder, "screen.png"));
  const picture = readFileSync(join(folder, "screen.png"));
  t.deepEqual(
    [picture.toString("latin1", 1, 4), picture.readUInt32BE(16), picture.readUInt32BE(20)],
    ["PNG", 720, 400],
  );

  // With no reader, the console echoes what is typed.
  await vm.shell("exec 3</dev/tty1; sleep 1000 <&3 &");
  await vm.typePassword("do not repeat this");
  await vm.waitForScreen("do not repeat this");
  const { message } = await t.throwsAsync(vm.waitForScreen("never shown", { timeoutMs: 10 }));
  t.regex(message, /in vain for "never shown"[\s\S]*\[password\][\s\S]*Serial port/);
  t.false(message.includes("do not repeat"));

  await vm.powerOff();
  t.true(readFileSync(disk).includes(bytes.subarray(0, 4096)));
  await t.throwsAsync(vm.serial.waitFor("never sent"), { message: /went off/ });
});

test.serial("a QEMU that cannot start says why", async (t) => {
  await t.throwsAsync(startVm({ disks: [join(scratch(t), "absent.img")] }), { message: /did not start.*absent\.img/ });
});

test.serial("a machine that somebody else started can be driven", async (t) => {
  const folder = scratch(t);
  const [qmpSocket, serialSocket] = [join(folder, "qmp"), join(folder, "serial")];
  const listening = (path) => `unix:${path},server=on,wait=off`;
  const owner = await machine(t, {
    extraArguments: ["-qmp", listening(qmpSocket), "-serial", listening(serialSocket)],
  });
  t.true(existsSync(qmpSocket));
  const vm = await attachVm({ qmpSocket, serialSocket });
  await vm.waitForScreen("No bootable device");
  await vm.powerCut();
  await owner.waitForExit();
});

test.serial("QEMU ends with a parent that is killed", async (t) => {
  const disk = fileWith(scratch(t), "disk.img", Buffer.alloc(512));
  const script = "(await import('./dist/harness/index.js')).startVm({ disks: [process.argv[1]] })";
  const parent = spawn(process.execPath, ["--input-type=module", "-e", script, disk], { cwd: root });
  t.true(await eventually(() => machinesNaming(disk).length === 1));
  parent.kill("SIGKILL");
  t.true(await eventually(() => machinesNaming(disk).length === 0));
});
