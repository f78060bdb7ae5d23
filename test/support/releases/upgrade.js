// A user's folder, in which an earlier release stores things and today's code then opens them.
import { cpSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileWith, scratch, trackzero, trackzeroJson } from "../cli.js";
import { NO_VM, PASSWORD } from "../system.js";
import { jsonKeysOf, missingFrom } from "./offerings.js";

export const WITH_PASSWORD = ["--password-file", "password"];

/** Node ignores SIGXFSZ. Removing the last listener brings back the default, which ends the process. */
const DIE_AT_LIMIT = 'data:text/javascript,process.on("SIGXFSZ", Boolean).off("SIGXFSZ", Boolean)';

function within(cwd) {
  const folders = { XDG_CONFIG_HOME: "config", XDG_STATE_HOME: "state", XDG_RUNTIME_DIR: "run" };
  return { cwd, env: Object.fromEntries(Object.entries(folders).map(([name, one]) => [name, join(cwd, one)])) };
}

/** Arguments name files by relative paths, so that the same command also runs in a copy of the folder. */
export function upgradingUser(t, releaseFolder) {
  const folder = scratch(t);
  mkdirSync(join(folder, "run"), { mode: 0o700 });
  fileWith(folder, "password", PASSWORD);
  const binary = join(releaseFolder, "bin/trackzero.js");
  const released = (args, exitCode = 0, cwd = folder) =>
    trackzeroJson(t, args, exitCode, { ...within(cwd), command: [process.execPath, binary] });
  const today = (args, exitCode = 0) => trackzeroJson(t, args, exitCode, within(folder));

  return {
    folder,
    released,
    today,
    at: (name) => join(folder, name),
    read: (name) => readFileSync(join(folder, name)),
    encryptArgs: (...more) => [
      ...["system", "encrypt", "disk.img", "--rescue-iso", "rescue.iso"],
      ...[...WITH_PASSWORD, ...NO_VM, ...more],
    ],
    /** Runs the release until the kernel ends it, in the middle of the first write that crosses `offsetBytes`. */
    async releasedUntilCut(args, offsetBytes) {
      const limits = ["prlimit", `--fsize=${offsetBytes}`, "--core=0"];
      const command = [...limits, process.execPath, "--import", DIE_AT_LIMIT, binary];
      const { signal, stderr } = await trackzero(args, { ...within(folder), command });
      t.is(signal, "SIGXFSZ", stderr);
    },
    /** Runs today's code, and the release in a copy. Today's document must have every key of the release's. */
    async both(args, exitCode = 0) {
      const copy = scratch(t);
      cpSync(folder, copy, { recursive: true, filter: (path) => !statSync(path).isSocket() });
      const [before, now] = await Promise.all([released(args, exitCode, copy), today(args, exitCode)]);
      t.deepEqual(missingFrom(jsonKeysOf(now), jsonKeysOf(before)), [], `JSON keys of ${args.join(" ")} are gone`);
      return now;
    },
  };
}
