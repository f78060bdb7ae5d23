// Runs the quick, host and VM tests as one ava run, two files at a time.
import { spawnSync } from "node:child_process";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const { status } = spawnSync(join(root, "node_modules/.bin/ava"), ["test/{quick,host,vm}/**/*.test.js"], {
  cwd: root,
  stdio: "inherit",
});
process.exit(status ?? 1);
