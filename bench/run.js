// Runs each row of bench/rows, or those named, and prints medians and ratios: node bench/run.js [--small] [NAME...]
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { columns } from "../dist/src/cli/output.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { small: { type: "boolean", default: false }, rounds: { type: "string" } },
});
const rounds = Number(values.rounds ?? (values.small ? 1 : 3));
const binary = join(import.meta.dirname, "../bin/trackzero.js");

function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  return (sorted[Math.floor(sorted.length / 2)] + sorted[Math.ceil(sorted.length / 2) - 1]) / 2;
}

const figure = (value, unit) => `${Number(value.toPrecision(3))} ${unit}`;

function cells({ work, peer, unit, ours, theirs, better, target }) {
  const spread = `(${Number(Math.min(...ours).toPrecision(3))}-${Number(Math.max(...ours).toPrecision(3))})`;
  const our = `${figure(median(ours), unit)} ${ours.length > 1 ? spread : ""}`;
  if (!theirs?.length) return [work, our, "", "", "", target ?? ""];
  const ratio = better === "lower" ? median(theirs) / median(ours) : median(ours) / median(theirs);
  return [work, our, peer, figure(median(theirs), unit), `${ratio.toFixed(2)}x`, target ?? ""];
}

const files = readdirSync(join(import.meta.dirname, "rows")).filter((name) => name.endsWith(".js"));
const rows = (await Promise.all(files.map((name) => import(`./rows/${name}`)))).flatMap(
  (module) => module.default ?? [],
);
const unknown = positionals.filter((name) => !rows.some((row) => row.name === name));
if (unknown.length > 0 || !(rounds >= 1)) {
  console.error(`Usage: node bench/run.js [--small] [--rounds N] [${rows.map((row) => row.name).join("|")}]...`);
  process.exit(2);
}

console.log(
  `${cpus().length} x ${cpus()[0]?.model}, Node ${process.version}. Medians of ${rounds}; above 1x, we are ahead.`,
);
for (const row of rows.filter(({ name }) => positionals.length === 0 || positionals.includes(name))) {
  const folder = mkdtempSync(join(tmpdir(), "tz-bench-"));
  console.log(`\n${row.title}`);
  try {
    const results = await row.run({ folder, rounds, small: values.small, binary });
    console.log(columns([["Work", "Ours", "Peer", "Theirs", "Ratio", "Aim"], ...results.map(cells)]));
  } catch (error) {
    console.error(error);
    process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
