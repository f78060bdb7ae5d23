import test from "ava";
import { builtInSubject } from "../../dist/harness/index.js";
import { BUS_NAMES } from "../../dist/src/qemu/options.js";
import { expectScenario } from "../support/scenarios.js";

const CPUS = [
  { cpu: "Westmere", aesNi: true },
  { cpu: "qemu64", aesNi: false },
];

for (const machine of ["pc", "q35"]) {
  for (const bus of BUS_NAMES) {
    for (const { cpu, aesNi } of CPUS) {
      const title = `${machine}, ${bus}, ${aesNi ? "with" : "without"} AES-NI`;
      test.serial(`an encrypted disk boots on ${title}`, async (t) => {
        async function run(s) {
          const vm = await s.boot(await s.disk("encrypted"), { machine, cpu, disk: { bus } });
          await s.unlock(vm);
          await s.expectSystem(vm);
          t.is((await vm.tryShell("grep -qw aes /proc/cpuinfo")).exitCode === 0, aesNi);
          t.true(s.subject.markers.includes(await vm.shell("cat /root/marker")));
        }
        await expectScenario(t, { name: "hardware", title, run }, builtInSubject());
      });
    }
  }
}
