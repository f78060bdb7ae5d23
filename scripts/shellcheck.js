// Runs shellcheck on every file that is a shell script by its name or its first line.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const files = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
  encoding: "utf8",
});
const scripts = files
  .split("\0")
  .filter((file) => existsSync(file))
  .filter((file) => file.endsWith(".sh") || /^#!.*\b(ba|da|a)?sh\b/.test(readFileSync(file, "latin1")));
const { status, error } = spawnSync("shellcheck", ["--external-sources", ...scripts], { stdio: "inherit" });
if (error) console.error(`shellcheck did not start: ${error.message}`);
process.exit(status ?? 1);
