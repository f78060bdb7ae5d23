// Compiles the TypeScript, then runs each step in scripts/build-steps whose inputs changed.
// A step exports `inputs` (files and folders, relative to the root) and `build(root)`, which returns false if it
// lacks a tool and should be tried again by the next build.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const root = join(import.meta.dirname, "..");
const stepsFolder = join(root, "scripts/build-steps");
const stampsFolder = join(root, "dist/stamps");

function digestInto(hash, path) {
  if (!existsSync(path)) return;
  if (!statSync(path).isDirectory()) hash.update(path).update(readFileSync(path));
  else for (const name of readdirSync(path).sort()) digestInto(hash, join(path, name));
}

// tsc leaves behind what it made of a file that has since moved, where an old import would still find it.
for (const folder of ["src", "harness", "rescue", "vm-images"].filter((name) => existsSync(join(root, "dist", name)))) {
  for (const path of readdirSync(join(root, "dist", folder), { recursive: true })) {
    const source = join(root, folder, path.replace(/\.(d\.ts|js)$/, ".ts"));
    if (!existsSync(source)) rmSync(join(root, "dist", folder, path), { recursive: true, force: true });
  }
}

const compiler = spawnSync(join(root, "node_modules/.bin/tsc"), [], { cwd: root, stdio: ["ignore", 2, 2] });
process.exitCode = compiler.status ?? 1;

mkdirSync(stampsFolder, { recursive: true });
for (const name of existsSync(stepsFolder) ? readdirSync(stepsFolder).sort() : []) {
  const step = await import(pathToFileURL(join(stepsFolder, name)));
  const hash = createHash("sha256");
  for (const path of [join(stepsFolder, name), ...step.inputs.map((input) => join(root, input))]) {
    digestInto(hash, path);
  }
  const digest = hash.digest("hex");
  const stamp = join(stampsFolder, name);
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) continue;
  rmSync(stamp, { force: true });
  if ((await step.build(root)) !== false) writeFileSync(stamp, digest);
}
