import { closeSync, openSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import test from "ava";
import { parseBootState } from "../../../dist/src/system/live/boot-state.js";
import { refuseWithoutMemory } from "../../../dist/src/system/live/memory.js";
import { directionOrdered, parseOrder } from "../../../dist/src/system/live/request-and-outcome.js";
import { unitCommand } from "../../../dist/src/system/live/service.js";
import { deviceMapperIoctl, tryLock } from "../../../dist/src/system/live/syscalls.js";
import { isRunningSystemDisk } from "../../../dist/src/system/live/system-disk.js";
import { fileWith, root, scratch } from "../../support/cli.js";

const ORDER = { version: 1, driveId: "drive", wish: "encrypt", bootId: "first" };
const order = (changes) => parseOrder(JSON.stringify({ ...ORDER, ...changes }));

test("an order to encrypt outlasts its boot, and one to decrypt does not", (t) => {
  t.is(directionOrdered(order(), "drive", "second"), "encrypt");
  t.is(directionOrdered(order({ wish: "decrypt" }), "drive", "first"), "decrypt");
  t.is(directionOrdered(order({ wish: "decrypt" }), "drive", "second"), undefined);
  t.is(directionOrdered(order({ wish: "pause" }), "drive", "first"), undefined);
  t.is(directionOrdered(order(), "another drive", "first"), undefined);
});

test("a damaged order is no order", (t) => {
  t.like(order({ bytesPerSecond: 5, stopAtPercent: 0 }), { bytesPerSecond: 5, stopAtPercent: 0 });
  const faults = [
    { version: 2 },
    { wish: "x" },
    { bytesPerSecond: 0 },
    { bytesPerSecond: "1" },
    { stopAtPercent: 101 },
    { skipBadSectors: "true" },
    { leavePartitions: 2 },
  ];
  for (const fault of faults) {
    const warnings = [];
    t.is(parseOrder(JSON.stringify({ ...ORDER, ...fault }), { onWarning: (said) => warnings.push(said) }), undefined);
    t.regex(warnings.join(), new RegExp(`conversion.json is ignored.*${Object.keys(fault)[0]}`));
  }
  for (const text of ["", "{", "null", "7"]) t.is(parseOrder(text), undefined);
});

test("the boot state is checked field by field", (t) => {
  const state = `VERSION=1\nDISK=sda\nDISK_DEV=8:0\nLOWER_DEV=8:0\nDRIVE_ID=${"a".repeat(32)}\nDESCRIPTOR=00\n`;
  t.deepEqual(parseBootState(state, "2 63 100\n").partitions, [{ number: 2, startSector: 63, sectorCount: 100 }]);
  t.throws(() => parseBootState(state.replace("VERSION=1", "VERSION=2"), "1 63 1\n"), { message: /another version/ });
  t.throws(() => parseBootState(state.replace("sda", "../x"), "1 63 1\n"), { message: /state is damaged/ });
  t.throws(() => parseBootState(state, "1 -63 1\n"), { message: /partitions is damaged/ });
});

test("a path stays one word in a unit", (t) => {
  t.is(unitCommand(['/a b/"100%"\n$x;', "/ü"]), "/a\\x20b/\\x22100%%\\x22\\x0a\\x24x\\x3b /ü");
});

test("a file is locked once at a time, and the kernel's errors keep their codes", (t) => {
  const path = fileWith(scratch(t), "file", "twelve bytes");
  const [first, second] = [openSync(path), openSync(path)];
  t.deepEqual([tryLock(first), tryLock(second)], [true, false]);
  closeSync(first);
  t.true(tryLock(second));
  const notMapper = { code: "ENOTTY", message: "Cannot ask: ENOTTY." };
  t.throws(() => deviceMapperIoctl("ask", second, 0, Buffer.alloc(312)), notMapper);
  closeSync(second);
});

test("recovering a held zone needs no npm package, which would lie on the held disk", (t) => {
  const modules = new Set([join(root, "dist/src/system/live/service-main.js")]);
  for (const module of modules) {
    for (const [, name] of readFileSync(module, "utf8").matchAll(/^(?:import|export) [^;]* from "(.*)";/gm)) {
      if (name.startsWith(".")) modules.add(join(dirname(module), name));
      else t.regex(name, /^node:/, module);
    }
  }
  t.true(modules.has(join(root, "dist/src/convert/recover.js")));
});

test("no file is the running system's disk", async (t) => {
  const folder = scratch(t);
  for (const path of [fileWith(folder, "disk.img", ""), folder, `${folder}/absent`]) {
    t.false(await isRunningSystemDisk(path));
  }
});

test("a system that cannot spare the converter's memory is refused", (t) => {
  const meminfo = (total, available, swap) =>
    Object.entries({ MemTotal: total, MemAvailable: available, SwapFree: swap })
      .map(([name, mib]) => `${name}:    ${mib * 1024} kB\n`)
      .join("");
  t.throws(() => refuseWithoutMemory(meminfo(512, 150, 0)), { message: /needs 200 MiB of RAM.* spare 150 MiB/ });
  t.throws(() => refuseWithoutMemory(meminfo(192, 60, 4096)), { message: /spare 156 MiB/ });
  t.notThrows(() => refuseWithoutMemory(meminfo(512, 150, 100)));
  t.notThrows(() => refuseWithoutMemory(""));
});
