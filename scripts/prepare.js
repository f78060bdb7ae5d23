// npm runs this after `npm install` in a checkout, before `npm pack`, and when it installs from a git URL.
import { execFileSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync, renameSync, unlinkSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const options = { cwd: root, stdio: ["ignore", 2, 2] };

/**
 * `npm install --global GIT_URL` prepares its temporary clone with a second npm, which inherits --global. That one sets
 * the half-made installation aside and links the clone in its place, so the first npm would leave a dangling link.
 */
function undoLinkToClone() {
  const folder = join(process.env.npm_config_global_prefix ?? "", "lib/node_modules");
  const link = join(folder, "trackzero");
  if (!lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink() || realpathSync(link) !== root) return;
  unlinkSync(link);
  const setAside = readdirSync(folder).find((name) => name.startsWith(".trackzero-"));
  if (setAside) renameSync(join(folder, setAside), link);
  else mkdirSync(link);
}

if (process.env._PACOTE_NO_PREPARE_ && process.env.npm_config_global === "true") undoLinkToClone();
if (!existsSync(join(root, "node_modules/.bin/tsc"))) {
  // With --global or --omit=dev, npm leaves the compilers out of the clone that it asks us to build.
  const local = ["--global=false", "--location=project", "--prefix", root];
  execFileSync("npm", ["ci", "--ignore-scripts", "--include=dev", "--prefer-offline", ...local], options);
}
execFileSync(process.execPath, [join(root, "scripts/build.js")], options);
