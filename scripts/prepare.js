// npm runs this after `npm install` in a checkout, before `npm pack`, and when it installs from a git URL.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const options = { cwd: root, stdio: ["ignore", 2, 2] };

if (!existsSync(join(root, "node_modules/.bin/tsc"))) {
  // With --global or --omit=dev, npm leaves the compilers out of the clone that it asks us to build.
  const local = ["--global=false", "--location=project", "--prefix", root];
  execFileSync("npm", ["ci", "--ignore-scripts", "--include=dev", ...local], options);
}
execFileSync(process.execPath, [join(root, "scripts/build.js")], options);
