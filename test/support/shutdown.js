// Shuts a guest down, and searches the RAM that it leaves for the drive's keys.
import assert from "node:assert/strict";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";

/** QEMU then stays, with the machine switched off. */
export const KEEPS_RAM = { extraArguments: ["-no-shutdown"] };

const HEADER_KEY = "/run/trackzero/boot/keys/header";
const PRINT_KEYS = `dmsetup table --showkeys | grep -oE '[0-9a-f]{128}' | sort -u; [ ! -e ${HEADER_KEY} ] || head -c 128 ${HEADER_KEY}`;

/** Each 32 bytes of key: as the kernel holds them, and in the two forms that our scripts do. */
function formsOf(hex) {
  return hex.match(/[0-9a-f]{64}/g).flatMap((part, index) => [
    [`key ${index}`, Buffer.from(part, "hex")],
    [`key ${index} in hexadecimal`, Buffer.from(part)],
    [`key ${index} as od prints it`, Buffer.from(part.match(/../g).slice(0, 16).join(" "))],
  ]);
}

async function formsInRam(s, vm, forms) {
  const path = join(s.folder, "ram");
  await vm.dumpMemory(path);
  const ram = await readFile(path);
  await rm(path);
  return forms
    .filter(([, bytes]) => ram.includes(bytes))
    .map(([name, bytes]) => `${name} at 0x${ram.indexOf(bytes).toString(16)}`);
}

/**
 * `vm` was started with KEEPS_RAM. Copies as text lie in memory that was freed, which cannot all be overwritten (see
 * "Shutdown" in docs/linux.md). With `onlyKernelKeys` they are not looked for.
 */
export async function shutsDownWithoutKeys(s, vm, { onlyKernelKeys = false } = {}) {
  // In other letters, so that the serial port's buffers do not hold what is searched for.
  const printed = await vm.shell(`{ ${PRINT_KEYS}; } | tr 0-9a-f g-v`);
  const forms = formsOf(printed.replace(/[g-v]/g, (letter) => (letter.charCodeAt(0) - 103).toString(16)));
  await s.step("The keys are in RAM", async () => assert.match((await formsInRam(s, vm, forms))[0], /^key 0 at/));
  await s.step("Shut down", async () => {
    await vm.shell("systemd-run --quiet --on-active=1 --timer-property=AccuracySec=1 systemctl poweroff");
    await vm.waitUntil("the power to go off", async () => (await vm.qmp.execute("query-status")).status === "shutdown");
  });
  const wiped = forms.filter(([name]) => !onlyKernelKeys || /^key \d+$/.test(name));
  await s.step("The keys are gone from RAM", async () => assert.deepEqual(await formsInRam(s, vm, wiped), []));
}
