// The converter can be killed between any two requests to the kernel. A model of device-mapper checks, after each one,
// that every sector of every partition is either waiting or shown the right way.
import test from "ava";
import { isZoneHeld, refuseUnknownTables, route, unroute } from "../../../dist/src/system/live/mappings.js";
import { plaintextRows } from "../../../dist/src/system/live/tables.js";
import { seededBytes } from "../../support/disks.js";

const DISK = "8:0";
const [SCOPE_START, SCOPE_END, ZONE_SECTORS] = [10, 70, 4];
const PARTITIONS = [
  { number: 1, startSector: 10, sectorCount: 23 },
  { number: 5, startSector: 35, sectorCount: 35 },
  { number: 2, startSector: 70, sectorCount: 10 },
];
const KEY = seededBytes(256);
const rows = plaintextRows({ diskDevice: DISK, lowerDevice: DISK }, "aes", KEY, SCOPE_START);

/** `disk` says where ciphertext ends, and which zone is being rewritten. */
function model(disk, requestsBeforeKill = Infinity) {
  const devices = new Map();
  for (const { number, startSector, sectorCount } of PARTITIONS) {
    const table = rows(startSector, startSector + sectorCount, disk.boundary);
    devices.set(`trackzero${number}`, { device: `254:${number}`, suspended: false, rows: table });
  }

  function follow(mapping, sector) {
    if (mapping.suspended) return "waits";
    let [index, rest] = [0, sector];
    while (rest >= mapping.rows[index].sectors) rest -= mapping.rows[index++].sectors;
    const row = mapping.rows[index];
    const words = row.parameters.split(" ");
    const [lower, at] = [words.at(-2), Number(words.at(-1)) + rest];
    if (row.type === "crypt") return `decrypts ${at} as ${Number(words[2]) + rest}`;
    if (lower === DISK) return `passes ${at}`;
    return follow(
      [...devices.values()].find(({ device }) => device === lower),
      at,
    );
  }

  function check({ mayWait }) {
    for (const { number, startSector, sectorCount } of PARTITIONS) {
      for (let at = startSector; at < startSector + sectorCount; at++) {
        const way = follow(devices.get(`trackzero${number}`), at - startSector);
        const inDoubt = at >= disk.zone?.startSector && at < disk.zone.startSector + disk.zone.sectorCount;
        const right = inDoubt ? "waits" : at < disk.boundary ? `decrypts ${at} as ${at}` : `passes ${at}`;
        if (way !== right && !(mayWait && way === "waits")) throw new Error(`Sector ${at}: ${way}, not ${right}.`);
      }
    }
  }

  let requests = 0;
  const request = (change) => (name, table) => {
    if (requests++ === requestsBeforeKill) throw new Error("killed");
    change(devices.get(name), name, table);
    check({ mayWait: true });
  };
  const mapper = {
    find: (name) => devices.get(name),
    create: request((_, name) => devices.set(name, { device: `253:${requests}`, suspended: false, rows: [] })),
    load: request((mapping, _, table) => Object.assign(mapping, { loaded: table })),
    suspend: request((mapping) => Object.assign(mapping, { suspended: true })),
    resume: request((mapping) => Object.assign(mapping, { suspended: false, rows: mapping.loaded })),
    remove: request((_, name) => devices.delete(name)),
  };
  const drive = { mapper, partitions: PARTITIONS, rows, scopeStart: SCOPE_START, scopeEnd: SCOPE_END, diskSectors: 80 };
  return { drive, devices, check };
}

async function convertAll({ drive, check }, disk, direction) {
  const fence = await route(drive, direction, disk.boundary);
  const step = direction === "encrypt" ? ZONE_SECTORS : -ZONE_SECTORS;
  while (disk.boundary !== (direction === "encrypt" ? SCOPE_END : SCOPE_START)) {
    const zone = { startSector: Math.min(disk.boundary, disk.boundary + step), sectorCount: ZONE_SECTORS };
    await fence.hold(zone);
    disk.zone = zone;
    check({ mayWait: true });
    Object.assign(disk, { zone: undefined, boundary: disk.boundary + step });
    await fence.release(disk.boundary);
  }
  await unroute(drive, disk.boundary);
}

for (const direction of ["encrypt", "decrypt"]) {
  test(`no table is ever wrong, wherever a converter that ${direction}s is killed`, async (t) => {
    let killsWithZoneHeld = 0;
    for (let requests = 0, killed = true; killed; requests++) {
      const disk = { boundary: direction === "encrypt" ? SCOPE_START : SCOPE_END };
      const kernel = model(disk, requests);
      const error = await convertAll(kernel, disk, direction).catch((cause) => cause);
      killed = error !== undefined;
      if (killed) t.is(error.message, "killed");
      if (isZoneHeld(kernel.drive.mapper)) killsWithZoneHeld++;

      await unroute(kernel.drive, disk.boundary);
      kernel.check({ mayWait: false });
      t.is(kernel.devices.size, PARTITIONS.length);
      t.notThrows(() => refuseUnknownTables(kernel.drive, disk.boundary));
    }
    t.is(killsWithZoneHeld, (SCOPE_END - SCOPE_START) / ZONE_SECTORS);
  });
}

test("a zone that is given up is released with the old boundary", async (t) => {
  const kernel = model({ boundary: 30 });
  const fence = await route(kernel.drive, "encrypt", 30);
  await fence.hold({ startSector: 30, sectorCount: ZONE_SECTORS });
  await fence.release(30);
  t.notThrows(() => kernel.check({ mayWait: false }));
});

test("tables for another boundary than the journal's are refused", (t) => {
  t.throws(() => refuseUnknownTables(model({ boundary: 40 }).drive, 44), { name: "RefusedError" });
});

test("a cascade's row has the data key and the tweak key of the cipher that encrypts first", (t) => {
  const [row] = plaintextRows({ diskDevice: DISK, lowerDevice: "254:9" }, "aes-twofish", KEY, 0)(5, 9, 9);
  t.is(row.parameters, `twofish-xts-plain64 ${KEY.toString("hex", 0, 32)}${KEY.toString("hex", 64, 96)} 5 254:9 5`);
});
