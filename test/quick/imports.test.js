// The lint's check of imports, on a small tree of its own.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { scratch } from "../support/cli.js";

const CHECK = join(import.meta.dirname, "../../scripts/check-imports.js");
const SOUND = {
  "docs/architecture.md": "```text layers\nharness/  on top\nsrc/left/  src/right/  side by side\nsrc/low/\n```\n",
  "harness/top.ts": 'import { a } from "../src/left/a.js";',
  "src/left/a.ts": 'import type { B } from "./b.js";\nexport { c } from "../low/c.js";',
  "src/left/b.ts": "",
  "src/low/c.ts": "",
};

async function check(t, changes) {
  const root = scratch(t);
  mkdirSync(join(root, "vm-images"));
  for (const [path, text] of Object.entries({ ...SOUND, ...changes })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  const { exitCode, stderr } = await execa(process.execPath, [CHECK, root], { reject: false });
  return `${exitCode} ${stderr}`;
}

test("imports that point down pass", async (t) => {
  t.is(await check(t, {}), "0 ");
});

test("an import that points up or sideways fails, even a lazy one", async (t) => {
  t.regex(await check(t, { "src/low/d.ts": 'await import("../left/b.js");' }), /^1 .*src.left. is not below src.low/);
  t.regex(await check(t, { "src/right/e.ts": 'import "../left/b.js";' }), /^1 .*is not below src.right/);
});

test("a cycle fails, and so does a file that is in no layer", async (t) => {
  t.regex(
    await check(t, { "src/left/b.ts": 'import type { A } from "./a.js";' }),
    /^1 Imports go round: .*a.ts -> .*b.ts/,
  );
  t.regex(await check(t, { "src/new/f.ts": "" }), /^1 src.new.f.ts is in no layer/);
});
