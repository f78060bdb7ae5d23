// A disk that trackzero and other programs take turns on, and an account of which files can still be recovered.
import assert from "node:assert/strict";
import { copyFileSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createXts } from "../../dist/src/crypto/modes/xts.js";
import { memoryDevice } from "../../dist/src/disk/layers/memory-device.js";
import { findDescriptor } from "../../dist/src/system/drive/drive.js";
import { openKeyData } from "../../dist/src/system/keys/key-data.js";
import { seededBytes } from "./disks.js";
import { format, holdsFiles, partitionsOf, realDisk, restoreFrom, sfdisk, tool, writeAt } from "./real-disks.js";
import { PASSWORD } from "./system.js";

const MIB = 2 ** 20;
const credentials = { password: PASSWORD };
const pick = (list, number) => list[number % list.length];
const percent = (number) => pick([undefined, undefined, 20, 45, 70], number);

/** What trackzero can be asked to do. `a` and `b` are arbitrary whole numbers. */
const COMMANDS = {
  encrypt: ({ tz, target, iso }, a, b) =>
    tz.encryptSystem(target, credentials, {
      ...{ rescueIso: iso, overwrite: true, format: "truecrypt", os: "none", pretest: false, isoCheck: false },
      ...(b % 4 === 0 && { partition: 2 - (a % 2) }),
      stopAtPercent: percent(a),
    }),
  resume: ({ tz, target }, a) => tz.resumeSystem(target, credentials, { stopAtPercent: percent(a), pretest: false }),
  decrypt: ({ tz, target }, a) => tz.decryptSystem(target, credentials, { stopAtPercent: percent(a) }),
  extend: ({ tz, target }) => tz.extendSystem(target, credentials),
  passwd: ({ tz, target }) => tz.changeSystemPassword(target, credentials, credentials),
  "refresh-loader": ({ tz, target }) => tz.refreshSystemLoader(target),
  forget: ({ tz, target }, a) => tz.forgetSystem(target, a % 2 ? { credentials } : {}),
  repair: ({ tz, target, iso }, a, b) => {
    const repair = pick(["loader", "key-data", "original-loader", "journal", "journal", "table"], a);
    const isKeyless = repair === "original-loader" && b % 2 === 0;
    return tz.repairSystem(target, repair, { rescueIso: iso, ...(!isKeyless && { credentials }) });
  },
};

const edit = (world, args, input) => sfdisk(world.disk, args, input, { reject: false, cwd: world.folder });
const lastOf = ({ disk }) =>
  partitionsOf(disk)
    .toSorted((x, y) => x.start - y.start)
    .at(-1);

function giveUp(world, { start, size }) {
  world.systems = world.systems.filter((one) => one.start >= start + size || one.start + one.size <= start);
}

function reformat(world, partition, kind) {
  giveUp(world, partition);
  const seed = `new${world.serial++}`;
  const files =
    kind === "volume" ? { all: seededBytes(partition.size * 512, seed) } : format(world.disk, partition, seed, kind);
  if (kind === "volume") writeAt(world.disk, partition.start, files.all);
  world.systems.push({ ...partition, kind, files });
}

/** Its place must be on the disk, and not one of the random ones that sfdisk reads from an encrypted record. */
function usable(world, number) {
  const sectors = statSync(world.disk).size / 512;
  return pick(
    partitionsOf(world.disk).filter(({ start, size }) => start + size <= sectors && size >= 2048),
    number,
  );
}

/** What other programs do. Each may find that it does not apply. */
const ACTS = {
  "back up": (world) => copyFileSync(world.disk, world.backup),
  "restore a part": (world, a, b) => {
    const [startMib, countMib] = pick(
      [
        [0, 1],
        [0, 1],
        [0, 3],
        [1, 12],
        [3, 2],
        [6, 6],
      ],
      a,
    );
    restoreFrom(b % 3 === 0 ? world.original : world.backup, world.disk, startMib * 2048, countMib * 2048);
  },
  mkfs: (world, a, b) => {
    const partition = usable(world, a);
    if (partition) reformat(world, partition, pick(["ext4", "ext4", "fat", "volume"], b));
  },
  reinstall: (world) => {
    for (const index of [0, 1, 2]) ACTS.mkfs(world, index, 0);
    writeAt(world.disk, 0, Buffer.alloc(440, `another system ${world.serial++} `));
  },
  "shrink and add": (world, a, b) => {
    const partition = usable(world, a);
    if (!partition || partition.size < 8192 || edit(world, ["-N", partition.number], ",4096\n").exitCode) return;
    const added = { start: partition.start + 4096, size: 4096 };
    if (edit(world, ["--append"], `${added.start},${added.size}\n`).exitCode) return;
    reformat(world, added, pick(["ext4", "volume"], b));
  },
  move: (world) => {
    const last = lastOf(world);
    if (!last || edit(world, ["--move-data=log", "-N", last.number], "+2048,\n").exitCode) return;
    world.shifts.push(...world.shifts.map((shift) => shift + 2048));
    for (const one of world.systems) if (one.start === last.start) one.start += 2048;
  },
  delete: (world, a) => {
    const partition = usable(world, a);
    if (partition) tool("sfdisk", ["--no-reread", "--delete", world.disk, partition.number], { reject: false });
  },
  retype: (world) => tool("sfdisk", ["--no-reread", "--part-type", world.disk, 1, "L"], { reject: false }),
  grow: (world) => {
    truncateSync(world.disk, statSync(world.disk).size + 2 * MIB);
    edit(world, ["-N", lastOf(world)?.number ?? 1], ",+\n");
  },
  truncate: (world) => truncateSync(world.disk, Math.max(8 * MIB, statSync(world.disk).size - MIB)),
  "convert the table": (world, a) =>
    tool("sgdisk", [a % 3 === 0 ? "--gpttombr=1:2" : "--mbrtogpt", world.disk], { reject: false }),
};

export const COMMAND_NAMES = Object.keys(COMMANDS);
export const ACT_NAMES = Object.keys(ACTS);

/** The data cipher under the key that is on the disk now, if there is one. */
async function cipherOn(bytes) {
  const device = memoryDevice(bytes);
  const descriptor = await findDescriptor(device);
  const opened =
    descriptor &&
    (await openKeyData(device, descriptor, credentials)
      .next()
      .catch(() => undefined));
  return opened?.value && createXts(descriptor.cipher, opened.value.key.keyMaterial);
}

/** A small number for each sector, from its start. No two sectors of the files start alike. */
function sectorNames(bytes) {
  const names = [];
  for (let at = 0; at + 512 <= bytes.length; at += 512) {
    let name = 0;
    for (let word = 0; word < 4; word++)
      name = Math.imul(name ^ bytes.readInt32LE(at + 4 * word), 0x9e3779b1) ^ (name >>> 15);
    names.push(name >> 1);
  }
  return names;
}

/**
 * For each file system, how its files can be had: "raw" by its own tools, "exported" by those on what trackzero shows,
 * "by sectors" by a patient expert with the key that is on the disk, or not at all.
 */
async function takeStock(world) {
  const bytes = readFileSync(world.disk);
  const cipher = await cipherOn(bytes);
  const missing = new Set(world.systems.flatMap(({ files }) => Object.values(files).flatMap(sectorNames)));
  for (const name of sectorNames(bytes)) missing.delete(name);
  for (const shift of cipher ? new Set(world.shifts) : []) {
    const view = Buffer.from(bytes.subarray(shift * 512));
    cipher.decrypt(view, 0);
    for (const name of sectorNames(view)) missing.delete(name);
  }
  const exported = join(world.folder, "exported");
  const scope = cipher && (await world.tz.openScope(world.disk, credentials).catch(() => undefined));
  if (scope) {
    const view = Buffer.from(bytes);
    const { scopeOffset } = await world.tz.systemStatus(world.disk);
    await scope.device.read(view.subarray(scopeOffset, scopeOffset + scope.device.sizeBytes), 0).finally(scope.close);
    writeFileSync(exported, view);
  }
  const reads = (path, { start, files, kind }) =>
    kind === "volume"
      ? readFileSync(path)
          .subarray(start * 512, start * 512 + files.all.length)
          .equals(files.all)
      : holdsFiles(path, start, files, kind);
  const ways = new Map();
  for (const system of world.systems) {
    if (!Object.values(system.files).every((file) => sectorNames(file).every((name) => !missing.has(name)))) continue;
    ways.set(system, reads(world.disk, system) ? "raw" : scope && reads(exported, system) ? "exported" : "by sectors");
  }
  return { ways, hasKey: Boolean(cipher), bytes };
}

const isListed = (world, { start }) => partitionsOf(world.disk).some((one) => one.start === start);

async function expectTrueStatus(world, { ways, hasKey }) {
  const status = await world.tz.systemStatus(world.disk).catch((error) => assert.equal(error.name, "RefusedError"));
  if (!status) return;
  const { state, problems, unprotectedBytes, foreign } = status;
  if (hasKey) assert.notEqual(state, "plain", "status calls a disk with a key plain");
  if (!world.isTouched) assert.deepEqual(problems, []);
  if (foreign || state !== "encrypted" || problems.length > 0) return;
  const outside = ({ start, size }) =>
    size * 512 -
    Math.max(
      0,
      Math.min((start + size) * 512, status.scopeOffset + status.scopeSize) - Math.max(start * 512, status.scopeOffset),
    );
  for (const [system, way] of ways) {
    // Without the key, nothing tells another program's volume from our ciphertext.
    if (way !== "raw" || system.kind === "volume" || !isListed(world, system)) continue;
    assert.ok(unprotectedBytes >= outside(system) && outside(system) > 0, "status hides a readable file system");
  }
}

async function runCommand(world, name, a, b) {
  const isQcow2 = b % 5 === 0;
  const target = isQcow2 ? `${world.disk}.qcow2` : world.disk;
  if (isQcow2) tool("qemu-img", ["convert", "-f", "raw", "-O", "qcow2", world.disk, target]);
  const outcome = await COMMANDS[name]({ ...world, target }, a, b).then(
    (result) => ({ result }),
    (error) => ({ error }),
  );
  if (isQcow2) tool("qemu-img", ["convert", "-f", "qcow2", "-O", "raw", target, world.disk]);
  if (outcome.error && !outcome.error.kind) throw outcome.error;
  return outcome;
}

async function expectNoLoss(world, name, before, after, { result }) {
  for (const [system, way] of before.ways) {
    const now = after.ways.get(system);
    // Whoever deletes a partition and then asks for its key to be erased has given it up.
    // Random data in no partition is, to anyone, free space.
    if ((name === "forget" || system.kind === "volume") && !isListed(world, system)) continue;
    const what = `the ${system.kind} at sector ${system.start}, which could be had ${way},`;
    assert.ok(now, `${what} is lost`);
    if (way !== "by sectors") assert.notEqual(now, "by sectors", `${what} cannot be read any more`);
    if (result?.state === "plain" && before.hasKey && way === "exported") assert.equal(now, "raw");
  }
  const hadTable = (bytes) => bytes.toString("latin1", 512, 520) === "EFI PART" && bytes[450] === 0xee;
  if (hadTable(before.bytes)) assert.ok(hadTable(after.bytes), "the GPT is destroyed");
}

/** Runs the steps on a new disk, and asserts after each. Returns how often each command ended in each way. */
export async function playOut(tz, folder, table, steps) {
  const [disk, backup, original, iso] = ["disk", "backup", "original", "rescue.iso"].map((name) => join(folder, name));
  rmSync(iso, { force: true });
  const systems = realDisk(disk, table).map((one) => ({ ...one, kind: "ext4" }));
  for (const copy of [backup, original]) copyFileSync(disk, copy);
  const world = { tz, folder, disk, backup, original, iso, systems, shifts: [0], serial: 0, isTouched: false };
  const log = [];
  let stock = await takeStock(world);
  for (const [name, a, b] of steps) {
    const outcome = name in COMMANDS ? await runCommand(world, name, a, b) : void ACTS[name](world, a, b);
    log.push([name, outcome && (outcome.error?.code ?? outcome.error?.kind ?? "done")]);
    world.isTouched ||= !outcome && name !== "back up";
    if (name === "back up") continue;
    if (outcome?.error?.kind === "refused") {
      assert.ok(readFileSync(disk).equals(stock.bytes), `${name} was refused, and wrote to the disk`);
      continue;
    }
    const before = stock;
    stock = await takeStock(world);
    try {
      if (outcome) await expectNoLoss(world, name, before, stock, outcome);
      await expectTrueStatus(world, stock);
    } catch (error) {
      error.message += `\nafter: ${log.map((entry) => entry.filter(Boolean).join(": ")).join(", ")}`;
      throw error;
    }
  }
  return log;
}
