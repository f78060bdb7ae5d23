import { spawnSync } from "node:child_process";

function milliseconds(args) {
  const start = performance.now();
  if (spawnSync(process.execPath, args).status !== 0) throw new Error(`node ${args.join(" ")} failed`);
  return performance.now() - start;
}

export default {
  name: "startup",
  title: "Start-up",
  async run({ rounds, binary }) {
    const [ours, theirs] = [[], []];
    for (let round = 0; round < 7 * rounds; round++) {
      ours.push(milliseconds([binary, "--help"]));
      theirs.push(milliseconds(["-e", "0"]));
    }
    return [
      {
        work: "trackzero --help",
        peer: "node -e 0",
        unit: "ms",
        ours,
        theirs,
        better: "lower",
        target: "within 60 ms",
      },
    ];
  },
};
