// Random file operations end in our FAT code as in a plain model, and mtools and fsck.fat agree with the result.
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { openFileSystem } from "../../../dist/src/volume/fat/filesystem.js";
import { ROOT } from "../../../dist/src/volume/fat/reader.js";
import { fileWith, scratch } from "../../support/cli.js";
import { addToModel, fatContents, modelContents, modelFolder, takeSteps } from "../../support/fat-model.js";
import { seededRandom } from "../../support/faulty-device.js";
import { fatComplaints, KIB, MIB, mtool, tool } from "../../support/volumes.js";

function hostContents(folder, path = "") {
  const each = readdirSync(folder + path, { withFileTypes: true }).map((entry) => {
    const at = `${path}/${entry.name}`;
    if (entry.isDirectory()) return { [at]: "folder", ...hostContents(folder, at) };
    return { [at]: readFileSync(folder + at, "base64") };
  });
  return Object.assign({}, ...each);
}

/** Takes all but `freeBytes`, with a file whose contents nobody compares. */
async function fillBallast(fs, freeBytes) {
  const { clusterBytes, freeClusters } = await fs.space();
  const ballast = await fs.create(ROOT, "ballast", false, new Date());
  await fs.reserve(ballast, freeClusters * clusterBytes - freeBytes, new Date());
  await fs.close();
}

async function removeBallast(fs) {
  await fs.remove(await fs.find(ROOT, "ballast"));
  await fs.close();
}

/** Set the variable to try more seeds than one for each shape. */
const SEEDS = Number(process.env.TRACKZERO_FAT_SEEDS ?? 1);
const START = { 437: ["ÄRGER.TXT", "Éa b"], 850: ["ØRE.TXT", "ÕUN"], 866: ["ХЛЕБ.TXT", "Сок.txt", "Ток.txt"] };

for (const [mebibytes, format, codePage] of [
  [1, "-F 12 -s 1 -r 64", 866],
  [3, "-F 16 -s 1", 850],
  [20, "-F 16 -S 4096 -s 1", 437],
  [34, "-F 32 -s 1", 866],
]) {
  for (let seed = mebibytes; seed < mebibytes + SEEDS; seed++) {
    test.serial(`mkfs.fat ${format}, code page ${codePage}, seed ${seed}`, async (t) => {
      const [folder, model, random] = [scratch(t), modelFolder(""), seededRandom(seed)];
      // Free clusters are full of noise, as in a volume.
      const image = fileWith(folder, "image", Buffer.alloc(mebibytes * MIB, randomBytes(MIB)));
      await tool("mkfs.fat", [...format.split(" "), "-n", "FILE", image]);
      for (const name of START[codePage]) {
        const { data } = addToModel(model, { name, data: randomBytes(3000) });
        await mtool("mcopy", image, [fileWith(folder, "source", data), `::${name}`], codePage);
      }
      const bytes = readFileSync(image);
      const reopen = () => openFileSystem(memoryDevice(bytes), { codePage });
      const outcomes = new Set();
      for (let round = 0; round < 3; round++) {
        if (round === 1) await fillBallast(await reopen(), 64 * KIB);
        const fs = await reopen();
        for (const outcome of await takeSteps(fs, model, random, 1500, 30 * KIB)) outcomes.add(outcome);
        await fs.close();
        if (round === 1) await removeBallast(await reopen());
        t.deepEqual(await fatContents(await reopen()), modelContents(model));
        writeFileSync(image, bytes);
        t.deepEqual(await fatComplaints(image), []);
      }
      const wanted = ["append ENOSPC", "replace done", "rename done", "remove ENOTEMPTY", "truncate done"];
      for (const outcome of wanted) t.true(outcomes.has(outcome), outcome);
      const copy = join(folder, "copy");
      mkdirSync(copy);
      await mtool("mcopy", image, ["-s", "::*", copy], codePage);
      t.deepEqual(hostContents(copy), modelContents(model));
    });
  }
}
