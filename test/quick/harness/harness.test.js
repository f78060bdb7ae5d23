import { createCipheriv } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { runScenario, SCENARIOS } from "../../../dist/harness/index.js";
import { findPlaintext } from "../../../dist/harness/plaintext-scan.js";
import { escapeMarkup } from "../../../dist/harness/report/escape.js";
import { htmlReport } from "../../../dist/harness/report/html.js";
import { junitReport } from "../../../dist/harness/report/junit.js";
import { textPicture } from "../../../dist/harness/report/svg.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { cached } from "../../../dist/vm-images/cache.js";
import { root, scratch, trackzero, trackzeroJson } from "../../support/cli.js";

const MIB = 1024 * 1024;
const noise = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(6 * MIB));

function scanWith(planted, offset, markers) {
  const bytes = Buffer.from(noise);
  Buffer.from(planted).copy(bytes, offset);
  return findPlaintext(memoryDevice(bytes), { startBytes: 512, sizeBytes: bytes.length - 512 }, markers);
}

test("the scan passes ciphertext, and finds text, patterns and markers in it", async (t) => {
  t.is(await scanWith("text before the range is none of its business", 0), undefined);
  t.deepEqual(await scanWith("PLAINTEXT-MARKER-12345", 5000), { kind: "readable text", sector: 9 });
  t.like(await scanWith("Across the border of two chunks, it is still seen.", 4 * MIB + 490), { sector: 8192 });
  t.deepEqual(await scanWith(Buffer.alloc(48), 6 * MIB - 48), { kind: "data that is not random", sector: 12287 });
  t.deepEqual(await scanWith("s3cr3t!!", 1024, ["s3cr3t!!"]), { kind: "a marker", sector: 2 });
});

test("a guest's text stays text in the page and in the XML", (t) => {
  const hostile = '"><script>alert(1)</script>]]>&\x00\x1b\ud800';
  const step = { title: hostile, status: "failed", seconds: 1, screen: hostile, screenshot: "AAAA" };
  const result = { ...step, name: hostile, message: hostile, steps: [step], serialLog: hostile };
  const totals = { passed: 0, failed: 1, notChecked: 1, seconds: 1, startedAt: new Date(0).toISOString() };
  const report = { ...totals, subject: hostile, scenarios: [result, { ...result, status: "not-checked" }] };
  for (const output of [htmlReport(report), junitReport(report)]) {
    t.true(output.includes("&quot;&gt;&lt;script&gt;"));
    t.notRegex(output, /<script|\]\]>|[^\P{Cc}\n]|\p{Cs}/u);
  }
  t.regex(junitReport(report), /<skipped /);
});

test("a scenario ends as passed, failed or not checked, with its steps", async (t) => {
  const outcome = async (run, row) => {
    const { status, steps } = await runScenario({ name: "n", title: "t", run, ...row }, { mayDecrypt: false });
    return [status, ...steps.map((step) => `${step.title} ${step.status}`)];
  };
  t.deepEqual(await outcome((s) => s.step("outer", () => s.step("inner", () => 1))), ["passed", "outer passed"]);
  t.deepEqual(await outcome((s) => s.step("a", () => JSON.parse("{"))), ["failed", "a failed"]);
  t.deepEqual(await outcome((s) => s.step("a", () => s.notChecked("why"))), ["not-checked", "a not-checked"]);
  t.deepEqual(await outcome(() => t.fail(), { decrypts: true }), ["not-checked"]);
});

test("the cache builds once for concurrent callers, and keeps nothing of a failed build", async (t) => {
  process.env.TRACKZERO_CACHE = scratch(t);
  async function broken(folder) {
    writeFileSync(join(folder, "half"), "");
    throw new Error("broken");
  }
  await t.throwsAsync(cached("thing", 1, broken), { message: "broken" });
  let builds = 0;
  const [first, second] = await Promise.all([1, 2].map(() => cached("thing", 1, () => sleep(50, builds++))));
  t.deepEqual([builds, first, existsSync(join(first, "half"))], [1, second, false]);
  t.not(await cached("thing", 2, async () => {}), first);
});

test("verify lists its scenarios, each under a name of its own, and rejects wrong usage", async (t) => {
  const { scenarios } = await trackzeroJson(t, ["verify", "--list"]);
  t.is(new Set(scenarios.map(({ name }) => name)).size, SCENARIOS.length);
  t.is((await trackzero(["verify", "--only", "nothing-of-the-kind"])).exitCode, 2);
  t.is((await trackzero(["verify", "--os", "none"])).exitCode, 2);
});

test("a picture keeps its text as text, and the README's report has today's titles", (t) => {
  t.regex(textPicture("<b>", "a  <script>&\u0007"), /<title>&lt;b&gt;<.*>a {2}&lt;script&gt;&amp;\ufffd</s);
  const picture = readFileSync(join(root, "docs/pictures/verify.svg"), "utf8");
  for (const shown of /--only ([\w,-]+)/.exec(picture)[1].split(",")) {
    t.true(picture.includes(escapeMarkup(SCENARIOS.find(({ name }) => name === shown).title)), shown);
  }
});
