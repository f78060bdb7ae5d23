import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { recallMeasurement, rememberMeasurement } from "../../../dist/src/qemu/accelerator-cache.js";
import { compareAccelerators } from "../../../dist/src/qemu/accelerator-probe.js";
import { fileWith, scratch } from "../../support/cli.js";

const FAST = { verdict: "fast", detail: "figures" };
const SLOW = { verdict: "slow", detail: "figures" };

/** The verdict on a host whose runs take these times in turn. */
async function verdictOn(timesMs) {
  const { verdict } = await compareAccelerators(async (accelerator, limitMs) => {
    const elapsedMs = timesMs[accelerator].shift();
    return { elapsedMs: elapsedMs <= limitMs ? elapsedMs : Infinity };
  });
  return verdict;
}

function freshCache(t) {
  process.env.TRACKZERO_CACHE = scratch(t);
  return join(process.env.TRACKZERO_CACHE, "accelerator.json");
}

function edit(file, changes) {
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), ...changes }));
}

test("one burst of other work neither condemns a good KVM nor excuses one that crawls", async (t) => {
  t.is(await verdictOn({ tcg: [500, 500], kvm: [200] }), "fast");
  t.is(await verdictOn({ tcg: [500, 500], kvm: [9000, 200] }), "fast");
  t.is(await verdictOn({ tcg: [500, 500], kvm: [7500, 7500] }), "slow");
  t.is(await verdictOn({ tcg: [5000, 500], kvm: [7500, 7500] }), "slow");
  t.is(await verdictOn({ tcg: [Infinity, Infinity], kvm: [200] }), "fast");
});

test.serial("a measurement holds for its own host, and one against KVM for an hour", async (t) => {
  const file = freshCache(t);
  const hoursAgo = (hours) => ({ measuredAt: new Date(Date.now() - hours * 3_600_000) });
  await rememberMeasurement("host", SLOW);
  t.deepEqual(await recallMeasurement("host"), SLOW);
  t.is(await recallMeasurement("another host"), undefined);
  edit(file, hoursAgo(2));
  t.is(await recallMeasurement("host"), undefined);
  edit(file, FAST);
  t.deepEqual(await recallMeasurement("host"), FAST);
  for (const changes of [hoursAgo(-1), { version: 2 }, { verdict: "toString" }, { detail: 7 }]) {
    await rememberMeasurement("host", FAST);
    edit(file, changes);
    t.is(await recallMeasurement("host"), undefined);
  }
});

test.serial("a cache that is damaged, unwritable or written twice at once does no harm", async (t) => {
  const file = freshCache(t);
  for (const damage of ["", "null", '{"version":1,"ke']) {
    writeFileSync(file, damage);
    t.is(await recallMeasurement("host"), undefined);
  }
  await Promise.all([FAST, SLOW].map((measurement) => rememberMeasurement("host", measurement)));
  t.like(await recallMeasurement("host"), { detail: "figures" });
  t.deepEqual(readdirSync(process.env.TRACKZERO_CACHE), ["accelerator.json"]);

  process.env.TRACKZERO_CACHE = join(fileWith(scratch(t), "a file", ""), "cache");
  await rememberMeasurement("host", FAST);
  t.is(await recallMeasurement("host"), undefined);
});
