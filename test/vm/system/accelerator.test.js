import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { binary, fileWith, root, scratch } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { systemFixture } from "../../support/system.js";

const MEASURING = /^Measuring whether KVM/m;
const notices = (stderr) => stderr.match(/^Warning: .*KVM.*emulated\.$/gm) ?? [];

/** A host with this kind of KVM and an empty cache. `node` and `doctor` run there, and must succeed. */
function hostWith(t, kind, cache = scratch(t)) {
  function node(args, variables = {}) {
    const env = { TRACKZERO_CACHE: cache, TRACKZERO_NO_KVM: "", ...variables };
    const options = { cwd: root, env, stdin: "ignore" };
    return execa(join(root, "test/support/with-kvm"), [kind, process.execPath, ...args], options);
  }
  async function doctor(flags = [], variables = {}) {
    const { stdout, stderr } = await node([binary, "doctor", "--json", ...flags], variables);
    return { ...JSON.parse(stdout), measured: MEASURING.test(stderr) };
  }
  return { node, doctor, cache, cacheFile: join(cache, "accelerator.json") };
}

/** Starts two machines, and prints each warning and the accelerator that each QEMU was asked for. */
const TWO_MACHINES = [
  "--input-type=module",
  "-e",
  `import { readFileSync } from "node:fs";
  import { withVm } from "./dist/harness/index.js";
  const onWarning = (message) => console.error("Warning: " + message);
  const onProgress = ({ label }) => console.error(label);
  // The stand-in turns "kvm" into "tcg", but leaves the CPU model that goes with KVM.
  const asked = (vm) => readFileSync("/proc/" + vm.pid + "/cmdline", "utf8").includes("\\0max\\0") ? "kvm" : "tcg";
  for (const _ of [1, 2]) console.log(await withVm({ onWarning, onProgress }, async (vm) => asked(vm)));`,
];

test.serial("a crawling KVM is measured once, and encrypting goes on emulated after one notice", async (t) => {
  const host = hostWith(t, "crawling");
  const { args, iso } = systemFixture(t);
  const { stderr } = await host.node([binary, ...args("encrypt", "--rescue-iso", iso, "--os", "none", "--pim", "1")]);
  t.regex(stderr, MEASURING);
  t.regex(stderr, /Starting the rescue disk.*Starting the disk/s);
  t.is(notices(stderr).length, 1);
  t.like(await host.doctor(), { kvm: false, accelerator: { name: "tcg", reason: "slow" }, measured: false });
  t.regex((await host.node([binary, "doctor"])).stdout, /KVM is too slow on this host/);
  t.like(await hostWith(t, "broken", host.cache).doctor(), { accelerator: { reason: "broken" }, measured: true });
});

test.serial("a good KVM is used without a word, unless it is switched off", async (t) => {
  const host = hostWith(t, "good");
  t.like(await host.doctor(), { kvm: true, accelerator: { name: "kvm", reason: "fast" }, measured: true });
  t.like(await host.node(TWO_MACHINES), { stdout: "kvm\nkvm", stderr: "" });
  const off = { TRACKZERO_NO_KVM: "1" };
  t.like(await host.doctor([], off), { kvm: false, accelerator: { reason: "disabled" } });
  t.like(await host.node(TWO_MACHINES, off), { stdout: "tcg\ntcg", stderr: "" });
});

test.serial("a broken KVM is passed over, and measured once even where nothing can be remembered", async (t) => {
  const host = hostWith(t, "broken", join(fileWith(scratch(t), "a file", ""), "cache"));
  const { stdout, stderr } = await host.node(TWO_MACHINES);
  t.is(stdout, "tcg\ntcg");
  t.is(stderr.match(/^Measuring.*emulation$/gm).length, 1);
  t.regex(notices(stderr).join("\n"), /^Warning: QEMU fails with KVM \(.*resource busy\).*$/);
});

test.serial("a KVM that breaks after it was measured stops neither the harness nor system run", async (t) => {
  const host = hostWith(t, "broken");
  await host.doctor();
  const onceFast = JSON.stringify({ ...JSON.parse(readFileSync(host.cacheFile, "utf8")), verdict: "fast" });
  writeFileSync(host.cacheFile, onceFast);
  t.like(await host.doctor(["--measure"]), { kvm: false, measured: true });

  writeFileSync(host.cacheFile, onceFast);
  t.is((await host.node(TWO_MACHINES)).stdout, "tcg\ntcg");

  writeFileSync(host.cacheFile, onceFast);
  const disk = mbrDisk({});
  // The boot code resets the machine through the keyboard controller, which ends this QEMU.
  disk.write("b0fee664ebfe", "hex");
  const run = ["system", "run", fileWith(scratch(t), "disk.img", disk), "--display", "none", "--", "-no-reboot"];
  const { stderr } = await host.node([binary, ...run]);
  t.is(notices(stderr).length, 1);
  t.regex(stderr, /The guest is running/);
});
