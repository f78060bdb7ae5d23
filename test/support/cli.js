import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { watchFiles } from "../../dist/harness/file-watch.js";
import { shellQuote } from "../../dist/src/qemu/shell.js";

export const root = join(import.meta.dirname, "../..");
export const binary = join(root, "bin/trackzero.js");

const EXIT_REFUSED = 4;

/**
 * Runs the real binary, and returns the child process, which is also a promise. Tests look at its `exitCode`. It is
 * rejected only if the command says that it wrote nothing, by exit 4, and a disk or file has changed all the same.
 *
 * Besides execa's options: `writtenByOthers` lists the paths that the test has another process write meanwhile, and
 * `command` gives the words that start another copy of the binary, or start it through another program.
 */
export function trackzero(args, { command = [process.execPath, binary], writtenByOthers, ...options } = {}) {
  const changes = watchFiles(args, { cwd: options.cwd, writtenByOthers });
  const stdin = options.input === undefined ? "ignore" : "pipe";
  const child = execa(command[0], [...command.slice(1), ...args], { reject: false, stdin, ...options });
  const checked = child.then(async (result) => {
    const changed = result.exitCode === EXIT_REFUSED ? await changes() : [];
    if (changed.length === 0) return result;
    throw new Error(
      [
        `trackzero ${args.join(" ")} ended with exit 4, which means that nothing was written, but:`,
        ...changed,
        "If the test has another process write these, name them in the option writtenByOthers.",
        result.stderr,
      ].join("\n"),
    );
  });
  for (const method of ["then", "catch", "finally"]) child[method] = checked[method].bind(checked);
  return child;
}

/** The same at a terminal, whose keyboard is `stdin` and whose screen is `stdout`. `afterwards` is more shell code. */
export function trackzeroAtTerminal(args, { columns = 120, afterwards = "", env, ...options } = {}) {
  const words = [process.execPath, binary, ...args].map(shellQuote).join(" ");
  const session = `stty cols ${columns} rows 40; ${words} ${afterwards}`;
  return trackzero(args, {
    // The arguments are in the session already. The shell drops the copy by which the files are watched.
    command: ["sh", "-c", 'exec script -qec "$0" /dev/null', session],
    stdin: "pipe",
    timeout: 120_000,
    env: { SHELL: "/bin/sh", ...env },
    ...options,
  });
}

/** Gives each reply once what was shown since the last one matches its pattern. Returns all that was shown. */
export async function converse(t, command, replies) {
  t.teardown(() => command.kill("SIGKILL"));
  let [shown, answeredUpTo] = ["", 0];
  command.stdout.on("data", (chunk) => {
    shown += chunk;
    if (!replies[0]?.[0].test(shown.slice(answeredUpTo))) return;
    answeredUpTo = shown.length;
    command.stdin.write(replies.shift()[1]);
  });
  t.is((await command).exitCode, 0, shown);
  t.deepEqual(replies, []);
  return shown;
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
