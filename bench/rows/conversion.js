import { closeSync, fsyncSync, openSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { requireTool } from "../../dist/src/host/tools.js";
import { mbrDisk, seededBytes } from "../../test/support/disks.js";
import { timed } from "../timed.js";

const MIB = 2 ** 20;
const PASSWORD = "the bench needs this longish one";

/** A fresh image of random data, durable and in the page cache. Only ours has an MBR: cryptsetup refuses one. */
function freshImage(path, sizeMib, partitioned) {
  rmSync(path, { force: true });
  const fd = openSync(path, "w");
  const partitions = [{ start: 2048, sectors: sizeMib * 2048, active: true }];
  if (partitioned) writeSync(fd, mbrDisk({ sizeBytes: MIB, partitions }));
  const data = seededBytes(16 * MIB);
  for (let written = 0; written < sizeMib; written += 16) writeSync(fd, data);
  fsyncSync(fd);
  closeSync(fd);
}

function contenders(folder, binary) {
  const [image, password, header, iso] = ["disk.img", "password", "luks-header", "rescue.iso"].map((name) =>
    join(folder, name),
  );
  writeFileSync(password, PASSWORD);
  const on = (program, args) => (sizeMib) => {
    for (const path of [header, iso]) rmSync(path, { force: true });
    freshImage(image, sizeMib, program === process.execPath);
    return timed(program, args);
  };
  const skips = ["--os", "none", "--no-pretest", "--no-iso-check"];
  // cryptsetup gets a token KDF, so that its time is the conversion's. Ours pays for its full 200,000 iterations.
  const luks = ["--type", "luks2", "--sector-size", "512", "--pbkdf", "pbkdf2", "--pbkdf-force-iterations", "1000"];
  const offline = [
    "--force-offline-reencrypt",
    "--disable-locks",
    "--batch-mode",
    "--header",
    header,
    "--key-file",
    password,
  ];
  return {
    ours: on(process.execPath, [
      binary,
      "system",
      "encrypt",
      image,
      "--rescue-iso",
      iso,
      "--password-file",
      password,
      ...skips,
    ]),
    cryptsetup: on(requireTool("cryptsetup"), ["reencrypt", "--encrypt", ...luks, ...offline, image]),
    dd: on("dd", [`if=${image}`, `of=${image}`, "bs=8M", "conv=notrunc,fsync", "status=none"]),
  };
}

function compare(work, peer, ours, theirs, field, target) {
  const [unit, pick] = [field === "seconds" ? "s" : "MB", (runs) => runs.map((run) => run[field])];
  return { work, peer, unit, ours: pick(ours), theirs: pick(theirs), better: "lower", target };
}

export default [
  {
    name: "conversion",
    title: "Encrypting 1 GiB in place, whole process, journal on",
    async run({ folder, rounds, small, binary }) {
      const runs = { ours: [], cryptsetup: [], dd: [] };
      for (let round = 0; round < rounds; round++) {
        for (const [name, run] of Object.entries(contenders(folder, binary)))
          runs[name].push(await run(small ? 32 : 1024));
      }
      return [
        compare("Time", "cryptsetup reencrypt", runs.ours, runs.cryptsetup, "seconds", "3x"),
        compare("Time", "dd in place, with fsync", runs.ours, runs.dd, "seconds", "the floor"),
        compare("Peak memory", "cryptsetup reencrypt", runs.ours, runs.cryptsetup, "megabytes", "under 256 MB"),
      ];
    },
  },
  {
    name: "conversion-10g",
    title: "Encrypting 10 GiB in place, once",
    async run({ folder, small, binary }) {
      const { ours, dd } = contenders(folder, binary);
      const unit = small ? 16 : 1024;
      const [one, ten, floor] = [[await ours(unit)], [await ours(10 * unit)], [await dd(10 * unit)]];
      return [
        compare("Time", "ourselves on 1 GiB", ten, one, "seconds", "about 0.1x"),
        compare("Time", "dd in place, with fsync", ten, floor, "seconds", "the floor"),
        compare("Peak memory", "ourselves on 1 GiB", ten, one, "megabytes", "1x"),
      ];
    },
  },
];
