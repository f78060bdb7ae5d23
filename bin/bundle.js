// Loads the command line from the bundle that scripts/build-steps/bundle.js makes, with V8's bytecode if that fits.
const { existsSync, readFileSync, statSync } = require("node:fs");
const { join } = require("node:path");
const { Script } = require("node:vm");

const folder = join(__dirname, "../dist/bundle");
const filename = join(folder, "cli.js");
// V8 checks only its own version, and two builds of one version need not agree on bytecode.
const bytecodeFile = join(
  folder,
  `node-${process.version}-${process.arch}-${statSync(process.execPath).size}.bytecode`,
);

function loadBundle() {
  const cachedData = existsSync(bytecodeFile) ? readFileSync(bytecodeFile) : undefined;
  // The bundle is ASCII, and this is the fastest way to decode it.
  const source = `(function (require, module, __dirname) {${readFileSync(filename, "latin1")}\n})`;
  const script = new Script(source, { filename, cachedData });
  const bundle = { exports: {} };
  script.runInThisContext()(require, bundle, folder);
  return { main: bundle.exports.main, script };
}

module.exports = { bytecodeFile, loadBundle };
