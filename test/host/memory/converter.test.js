// What locking the live converter's memory costs, on a Node that reserves much for compiled code and on this one.
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import test from "ava";
import { execa } from "execa";
import { LAUNCHER_FILE } from "../../../dist/src/system/live/programs.js";
import { fileWith, root, scratch } from "../../support/cli.js";

/** Gives any Node the mapping that Node 24 has. */
const RESERVE = `#include <sys/mman.h>
__attribute__((constructor)) static void reserve(void) {
  mmap(0, 512 << 20, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}`;
const LOCK = `
import { readFileSync } from "node:fs";
import { lockMemory } from "${pathToFileURL(join(root, "dist/src/system/live/syscalls.js"))}";
lockMemory();
const mappings = readFileSync("/proc/self/smaps", "utf8").split(/(?<=VmFlags.*)\\n/);
const unlocked = mappings.filter((text) => /^\\S+ rw.p/.test(text) && !/VmFlags.* lo /.test(text));
console.log(JSON.stringify({ unlocked, residentMib: process.memoryUsage.rss() / 2 ** 20 }));`;

test("all of the converter's memory is locked, and a reserve for compiled code is not fetched", async (t) => {
  const folder = scratch(t);
  const launcher = fileWith(folder, "launcher", readFileSync(join(root, LAUNCHER_FILE)));
  chmodSync(launcher, 0o700);
  const library = join(folder, "reserve.so");
  await execa("gcc", ["-shared", "-fPIC", "-o", library, fileWith(folder, "reserve.c", RESERVE)]);
  for (const env of [{}, { LD_PRELOAD: library }]) {
    const args = [process.execPath, "--v8-pool-size=1", fileWith(folder, "lock.mjs", LOCK)];
    const { unlocked, residentMib } = JSON.parse((await execa(launcher, args, { env })).stdout);
    t.deepEqual(unlocked, []);
    t.true(residentMib < 300, `${residentMib} MiB`);
  }
});
