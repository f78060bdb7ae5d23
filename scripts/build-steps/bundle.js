// Joins the command line's modules into dist/bundle, and saves their bytecode for this Node. Node takes a millisecond to
// load a module, and a command needs up to a hundred. In the bundle a module still runs only when it is first imported.
import { execFileSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { build as esbuild } from "esbuild";

export const inputs = ["bin", "package-lock.json", "dist/src", "dist/harness", "dist/vm-images"];

/** Every command needs it. The other packages are loaded from where npm put them. */
const BUNDLED_PACKAGE = "commander";

/** Bytecode exists only for what has run. Writing the completions loads every command. */
export const SAVE_BYTECODE = `
const { bytecodeFile, loadBundle } = require("./bin/bundle.js");
const { main, script } = loadBundle();
main(["completion", "bash"])
  .then(() => main(["--help"]))
  .then(() => require("node:fs").writeFileSync(bytecodeFile, script.createCachedData()));`;

/** Modules find workers and the package's files from their own place, so each keeps the place that it has in dist. */
function keepPlaces(folder) {
  function load({ path }) {
    const filename = `require("node:path").join(__dirname, ${JSON.stringify(relative(folder, path))})`;
    const contents = readFileSync(path, "utf8")
      .replaceAll("import.meta.filename", filename)
      .replaceAll("import.meta.url", `require("node:url").pathToFileURL(${filename}).href`);
    return { contents };
  }
  return { name: "keep-places", setup: (bundler) => bundler.onLoad({ filter: /\.js$/ }, load) };
}

export async function build(root) {
  const folder = join(root, "dist/bundle");
  rmSync(folder, { recursive: true, force: true });
  const { dependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const licence = readFileSync(join(root, "node_modules", BUNDLED_PACKAGE, "LICENSE"), "utf8");
  await esbuild({
    entryPoints: [join(root, "dist/src/cli/main.js")],
    outfile: join(folder, "cli.js"),
    absWorkingDir: root,
    bundle: true,
    external: Object.keys(dependencies).filter((name) => name !== BUNDLED_PACKAGE),
    footer: { js: `/* This file includes ${BUNDLED_PACKAGE}.\n${licence}*/` },
    platform: "node",
    format: "cjs",
    target: "node20",
    supported: { "dynamic-import": false },
    logOverride: { "empty-import-meta": "error" },
    plugins: [keepPlaces(folder)],
  });
  if (!process.features.require_module) return;
  execFileSync(process.execPath, ["-e", SAVE_BYTECODE], { cwd: root, stdio: ["ignore", "ignore", 2] });
}
