import { execFileSync } from "node:child_process";
import { packagePath } from "../../dist/src/host/package.js";

export const SCRIPTS = packagePath("dist/guest/linux");

/** Runs `script` with these files of guest/linux loaded, and returns what it prints. */
export function runWith(files, script, ...args) {
  const loads = ["common.sh", ...files].map((file) => `. "$HERE/${file}"`).join("\n");
  return execFileSync("sh", ["-c", `${loads}\n${script}`, "sh", ...args], {
    env: { ...process.env, HERE: SCRIPTS },
    encoding: "utf8",
  });
}
