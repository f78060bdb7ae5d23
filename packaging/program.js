// Puts trackzero into the package: what npm would ship of it, the npm packages that it needs, and the command.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { ADDON_FILE } from "../dist/src/host/addon.js";
import { packagePath } from "../dist/src/host/package.js";
import { runTool } from "../dist/src/host/run.js";
import { LAUNCHER_FILE } from "../dist/src/system/live/programs.js";
import { SAVE_BYTECODE } from "../scripts/build-steps/bundle.js";
import { addFile, NODE_FILE, PROGRAM_FOLDER } from "./tree.js";

/** The tarball may lack these, and make them when they are needed. A server has no compiler, so the package may not. */
const BUILT_PARTS = [ADDON_FILE, LAUNCHER_FILE, "dist/boot/boot-sector.bin"];
const LICENCE_FILE = /^(licen[cs]e|copying)/i;
/** Types, source maps, texts and the build's own notes. The manual goes to /usr/share/doc. */
const NOT_RUN = /\.([cm]?ts|map|md|tsbuildinfo|bytecode)$|^(\..*|stamps|docs|node_modules)$/;

const readJson = (...path) => JSON.parse(readFileSync(packagePath(...path), "utf8"));

/** `name` is a file or a folder of the checkout. A folder in which nothing runs is left out. */
function copyWhatRuns(name, home) {
  if (NOT_RUN.test(basename(name)) && !LICENCE_FILE.test(basename(name))) return;
  const stats = statSync(packagePath(name));
  if (stats.isDirectory()) for (const inner of readdirSync(packagePath(name))) copyWhatRuns(join(name, inner), home);
  else addFile(home, name, readFileSync(packagePath(name)), stats.mode);
}

/** The packages lie as the lock file has them. Returns their copyright notices. */
function addModules(home) {
  const locked = Object.entries(readJson("package-lock.json").packages).filter(([path, { dev }]) => path && !dev);
  return locked.map(([path, { version, bin = {} }]) => {
    if (readJson(path, "package.json").version !== version) {
      throw new Error(`${path} is not version ${version}, which package-lock.json names. Run: npm ci`);
    }
    copyWhatRuns(path, home);
    // A package's own commands are on nobody's PATH, and would ask for the system's Node.
    for (const command of Object.values(bin)) rmSync(join(home, path, command), { force: true });
    const licence = readdirSync(packagePath(path)).find((name) => LICENCE_FILE.test(name));
    if (licence === undefined) throw new Error(`${path} has no licence file, so the package cannot carry its notice.`);
    return { title: `${PROGRAM_FOLDER}/${path}, ${version}`, text: readFileSync(packagePath(path, licence), "utf8") };
  });
}

/** A link, and not a wrapper: the binary looks at the name by which it was called. */
function addCommand(tree) {
  const binary = `${PROGRAM_FOLDER}/bin/trackzero.js`;
  addFile(tree, binary, readFileSync(join(tree, binary), "utf8").replace(/^#!.*/, `#!${NODE_FILE}`), 0o755);
  mkdirSync(join(tree, "usr/bin"));
  symlinkSync(relative("/usr/bin", binary), join(tree, "usr/bin/trackzero"));
}

/** Node must be in the tree already. Returns the copyright notices of the npm packages. */
export async function addProgram(tree) {
  const missing = BUILT_PARTS.find((part) => !existsSync(packagePath(part)));
  if (missing) throw new Error(`The build has not made ${missing}. This says why: npm run build`);
  const home = join(tree, PROGRAM_FOLDER);
  const shipped = readJson("package.json").files.filter((name) => !name.startsWith("!"));
  for (const name of ["package.json", ...shipped]) copyWhatRuns(name, home);
  const notices = addModules(home);
  addCommand(tree);
  // Bytecode fits only the Node that made it. This also proves that every command loads from the copy.
  await runTool(join(tree, NODE_FILE), ["-e", SAVE_BYTECODE], { cwd: home, env: { NODE_OPTIONS: "" } });
  return notices;
}
