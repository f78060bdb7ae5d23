import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";

export const root = join(import.meta.dirname, "../..");
export const binary = join(root, "bin/trackzero.js");

/** Runs the real binary. Never throws: tests look at `exitCode`. */
export function trackzero(args, options = {}) {
  const stdin = options.input === undefined ? "ignore" : "pipe";
  return execa(process.execPath, [binary, ...args], { reject: false, stdin, ...options });
}

/** Runs the real binary with --json, asserts the exit code, and returns the document. */
export async function trackzeroJson(t, args, exitCode = 0, options = {}) {
  const result = await trackzero([...args, "--json"], options);
  t.is(result.exitCode, exitCode, `trackzero ${args.join(" ")}\n${result.stderr}`);
  return JSON.parse(result.stdout);
}

/** A folder that is removed when the test ends. */
export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), "tz-test-"));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Writes a file in `folder` and returns its path. */
export function fileWith(folder, name, contents) {
  const path = join(folder, name);
  writeFileSync(path, contents);
  return path;
}
