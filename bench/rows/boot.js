// From power-on to a root shell, less the time at the prompt before Enter, on Debian with all its drivers.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { builtInSubject, debianGuest, waitForPrompt, withVm } from "../../dist/harness/index.js";

function secondsToShell(path, password) {
  return withVm({ disks: [{ path, throwaway: true }] }, async (vm) => {
    let start = performance.now();
    if (password !== undefined) {
      await waitForPrompt(vm);
      const typingStart = performance.now();
      await vm.type(password);
      start += performance.now() - typingStart;
      await vm.press("enter");
    }
    await vm.waitForShell();
    return (performance.now() - start) / 1000;
  });
}

export default {
  name: "boot",
  title: "Whole boot of stock Debian in QEMU, less the typing",
  async run({ folder, rounds, small }) {
    const guest = small ? "small" : { name: "debian-full", image: () => debianGuest({ everyDriver: true }) };
    const subject = builtInSubject({ guest });
    const disks = {};
    for (const state of ["plain", "encrypted"]) {
      mkdirSync(join(folder, state));
      disks[state] = (await subject.copy(state, join(folder, state))).path;
    }
    const [ours, theirs] = [[], []];
    for (let round = 0; round < rounds; round++) {
      ours.push(await secondsToShell(disks.encrypted, subject.password));
      theirs.push(await secondsToShell(disks.plain));
    }
    const [work, peer] = ["Power-on to a root shell", "the same disk unencrypted"];
    return [{ work, peer, unit: "s", ours, theirs, better: "lower", target: "at most 1.25 times as long" }];
  },
};
