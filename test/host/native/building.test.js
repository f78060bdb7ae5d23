// The addon as it is built for other machines, and as the live converter builds and loads it.
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { ADDON_FILE } from "../../../dist/src/host/addon.js";
import { compilerArguments } from "../../../dist/src/host/compile-addon.js";
import { root, scratch } from "../../support/cli.js";

const SYSCALLS = 'const live = await import("./dist/src/system/live/syscalls.js");';

test("the addon names no C library, and no version of one", async (t) => {
  const { stdout } = await execa("readelf", ["--dynamic", join(root, ADDON_FILE)]);
  t.regex(stdout, /SYMTAB/);
  t.notRegex(stdout, /NEEDED|VERNEED/);
});

test("as built for another architecture, it has only the system calls", async (t) => {
  const path = join(scratch(t), "addon.node");
  await execa("gcc", compilerArguments("arm64", path), { cwd: root });
  const module = { exports: {} };
  process.dlopen(module, path);
  t.is(module.exports.lock(new Uint8Array(0)), 0);
  t.notRegex(Object.keys(module.exports).join(), /aes|pbkdf2/);
});

test("a package without its binaries builds them for a live conversion, or says what it lacks", async (t) => {
  const copy = scratch(t);
  for (const path of ["package.json", "tools.json", "dist/src", "native", "guest", "node_modules/node-api-headers"]) {
    cpSync(join(root, path), join(copy, path), { recursive: true, dereference: true });
  }
  const script = `${SYSCALLS} console.log(live.isIoFlusher());`;
  const run = (env) => execa(process.execPath, ["--input-type=module", "-e", script], { cwd: copy, env });
  await t.throwsAsync(run({ CC: "absent-cc" }), { message: /absent-cc is not installed\n.*apt-get install gcc/ });
  t.like(await run({}), { stdout: "false" });
  t.true(existsSync(join(copy, "dist/guest/live/launcher")));
});

test("only under its launcher does the converter lock all of its memory", async (t) => {
  const folder = scratch(t);
  const launcher = join(folder, "launcher");
  await execa("install", [join(root, "dist/guest/live/launcher"), launcher]);
  const script = `${SYSCALLS}
    const { readFileSync } = await import("node:fs");
    live.lockMemory();
    console.log(/VmLck:\\s+(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]);`;
  const node = [process.execPath, "--v8-pool-size=1", "--input-type=module", "-e", script];
  await t.throwsAsync(execa(node[0], node.slice(1), { cwd: root }), { message: /a kernel with seccomp filters/ });
  t.true(Number((await execa(launcher, node, { cwd: root })).stdout) > 10_000);
});
