import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { progressLine } from "../../../dist/src/cli/step-display.js";
import { parseSize } from "../../../dist/src/sizes.js";
import { root, trackzero, trackzeroJson } from "../../support/cli.js";

test("sizes are powers of 1024, in any letter case", (t) => {
  t.deepEqual(["4096", "64M", "2g", "1.5GiB", "1 kb"].map(parseSize), [4096, 2 ** 26, 2 ** 31, 1.5 * 2 ** 30, 1024]);
  for (const text of ["", "M", "-1", "1.5", "1,5G", "1e3", "9999999P"])
    t.throws(() => parseSize(text), { name: "UsageError" });
});

test("progress shows the rate and the time left", (t) => {
  const progress = { label: "Encrypting", done: 2 ** 30, total: 2 ** 32, unit: "bytes" };
  t.is(progressLine(progress, 2 ** 25), "Encrypting [#####---------------] 25%  32 MiB/s  1 min 36 s left");
});

test("errors have their exit code, and under --json a document", async (t) => {
  t.is((await trackzero(["system", "nonsense"])).exitCode, 2);
  const { error } = await trackzeroJson(t, ["system", "status", "no such disk"], 1);
  t.deepEqual(error, {
    kind: "failed",
    code: "failed",
    message: "Cannot open no such disk: it does not exist.",
    remedy: "",
  });
});

test("the command reference is current", async (t) => {
  await t.notThrowsAsync(execa(process.execPath, [join(root, "scripts/command-reference.js"), "--check"]));
});

test("every link between the docs leads to a page", (t) => {
  const pages = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
  for (const page of ["README.md", ...pages.map((name) => `docs/${name}`)]) {
    for (const [, target] of readFileSync(join(root, page), "utf8").matchAll(/\]\((?!https?:)([^)#]+)/g)) {
      t.true(existsSync(join(root, dirname(page), target)), `${page} links to ${target}`);
    }
  }
});
