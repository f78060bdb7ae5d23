// Fails on an import that points up the layers, and on a cycle of imports. Lazy imports and imports of types count too.
// The layers are read from the diagram in docs/architecture.md, so that the page cannot drift from the code.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const root = process.argv[2] ?? join(import.meta.dirname, "..");
const SOURCE_FOLDERS = ["src", "harness", "vm-images"];
const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?\s*"(\.[^"]*)\.js"/g;

/** The rows of the diagram, from the top. Each is a list of folders and files. */
function readLayers() {
  const diagram = /```text layers\n(.*?)```/s.exec(readFileSync(join(root, "docs/architecture.md"), "utf8"))?.[1];
  if (diagram === undefined) throw new Error("docs/architecture.md has no diagram of the layers.");
  return diagram
    .trim()
    .split("\n")
    .map((line) => line.match(/\S+(\/|\.ts)(?=\s|$)/g) ?? []);
}

/** Each source file, with the files that it imports. */
function readImports() {
  const files = SOURCE_FOLDERS.flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((path) => join(folder, path)),
  ).filter((path) => path.endsWith(".ts"));
  const importsOf = (file) =>
    [...readFileSync(join(root, file), "utf8").matchAll(RELATIVE_IMPORT)].map(
      ([, to]) => `${join(dirname(file), to)}.ts`,
    );
  return new Map(files.map((file) => [file, importsOf(file)]));
}

/** The longest entry of the diagram that holds a file, and its row. */
function placeOf(file, layers) {
  const places = layers.flatMap((entries, row) => entries.map((entry) => ({ entry, row })));
  return places.filter(({ entry }) => file.startsWith(entry)).sort((a, b) => b.entry.length - a.entry.length)[0];
}

function* layerFaults(imports, layers) {
  for (const [file, targets] of imports) {
    const from = placeOf(file, layers);
    if (from === undefined) yield `${file} is in no layer of docs/architecture.md.`;
    for (const target of targets) {
      const to = placeOf(target, layers);
      if (from === undefined || to === undefined || to.entry === from.entry || to.row > from.row) continue;
      yield `${file} imports ${target}, but ${to.entry} is not below ${from.entry}.`;
    }
  }
}

function* cycleFaults(imports) {
  const finished = new Set();
  function* visit(file, trail) {
    if (trail.includes(file)) yield `Imports go round: ${[...trail.slice(trail.indexOf(file)), file].join(" -> ")}`;
    else if (!finished.has(file)) {
      for (const target of new Set(imports.get(file))) yield* visit(target, [...trail, file]);
      finished.add(file);
    }
  }
  for (const file of imports.keys()) yield* visit(file, []);
}

const imports = readImports();
const faults = [...layerFaults(imports, readLayers()), ...cycleFaults(imports)];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
