// The longest that a guest's disk request takes under `system run`, as QEMU's device sees it. The guest reads and
// writes without a break just ahead of the boundary, so that it meets the fence. The peer is the same work once the
// conversion has ended.
import { builtInSubject } from "../../dist/harness/index.js";
import { systemStatus } from "../../dist/src/system/preflight/status.js";
import { startRun } from "../../test/support/live/run.js";

const STEP_MS = 2;
const STEPS = 1000;
const PEER_SECONDS = 3;
/** The small guest's swap space: the first third of its drive. */
const WORK = `
swapoff /dev/sda2
while :; do
  dd if=/dev/zero of=/dev/sda2 bs=256k count=112 oflag=direct conv=fsync
  dd if=/dev/sda2 of=/dev/null bs=256k count=112 iflag=direct
done`;

/** The upper edge of the highest histogram bin that any request fell into during `work`. */
async function longestRequestMs(vm, work) {
  const [{ qdev }] = await vm.qmp.execute("query-blockstats");
  const boundaries = Array.from({ length: STEPS }, (_, index) => (index + 1) * STEP_MS * 1e6);
  await vm.qmp.execute("block-latency-histogram-set", { id: qdev, boundaries });
  await work();
  const [{ stats }] = await vm.qmp.execute("query-blockstats");
  const highest = ["rd", "wr", "flush"].map((kind) => stats[`${kind}_latency_histogram`].bins.findLastIndex(Boolean));
  return (Math.max(...highest) + 1) * STEP_MS;
}

export default {
  name: "stall",
  title: "The longest stall that a guest sees while its drive is converted",
  async run({ folder, rounds }) {
    const subject = builtInSubject();
    const [ours, theirs] = [[], []];
    for (let round = 0; round < rounds; round++) {
      const { path } = await subject.copy("encrypted", folder);
      // A decryption comes down to the swap space last, when the guest has long been at work.
      const { vm, command } = await startRun(path, folder, subject.password, [
        "--unlock-on-host",
        "--decrypt",
        "--rate",
        "3M",
      ]);
      try {
        await vm.shell(`(${WORK}) >/dev/null 2>&1 &`);
        if ((await systemStatus(path)).encryptedBytes === 0)
          throw new Error("The conversion outran the guest's start.");
        const converted = async () => !(await systemStatus(path)).running;
        ours.push(await longestRequestMs(vm, () => vm.waitUntil("the conversion", converted)));
        theirs.push(await longestRequestMs(vm, () => vm.shell(`sleep ${PEER_SECONDS}`)));
      } finally {
        command.kill("SIGKILL");
        await command;
      }
    }
    const work = "Longest disk request under system run";
    return [{ work, peer: "no conversion", unit: "ms", ours, theirs, better: "lower", target: "under 250 ms" }];
  },
};
