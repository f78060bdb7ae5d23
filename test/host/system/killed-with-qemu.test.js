// A power cut ends qemu-nbd too. With TRACKZERO_TEST_CUTS set, every format gets that many cuts.
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { using } from "../../../dist/src/host/using.js";
import * as library from "../../../dist/src/index.js";
import { fileWith, scratch, trackzero } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { convertImage, diskIn, filesIn } from "../../support/images.js";
import { PASSWORD } from "../../support/system.js";

const MIB = 2 ** 20;
const CUTS = Number(process.env.TRACKZERO_TEST_CUTS ?? 1);
const CREDENTIALS = { password: PASSWORD, pim: 1 };
/** A cut leaves these in a state that QEMU will not simply open. */
const FLAGGED_KINDS = ["qcow2 lazy_refcounts=on", "vhdx block_size=1M,block_state_zero=on", "parallels"];
const OTHER_KINDS = ["qcow2", "qcow", "qed", "vmdk", "vdi", "vpc force_size=on"];
const KINDS = process.env.TRACKZERO_TEST_CUTS ? [...FLAGGED_KINDS, ...OTHER_KINDS] : FLAGGED_KINDS;

/** Kills the command and its helpers once the image has grown to `allocatedBytes`. */
async function cutWhenGrown(args, path, allocatedBytes) {
  const command = trackzero(args);
  while (command.exitCode === null && statSync(path).blocks * 512 < allocatedBytes) await sleep(1);
  // Once stopped, it cannot close the image in good order on seeing its helper die.
  if (command.exitCode === null && command.kill("SIGSTOP")) {
    const helpers = readFileSync(`/proc/${command.pid}/task/${command.pid}/children`, "utf8").match(/\d+/g) ?? [];
    for (const pid of helpers) process.kill(Number(pid), "SIGKILL");
    command.kill("SIGKILL");
  }
  return (await command).signal;
}

for (const kind of KINDS) {
  for (let cut = 0; cut < CUTS; cut++) {
    test.serial(`${kind}, cut ${cut + 1}: it opens, goes on, decrypts and can be encrypted again`, async (t) => {
      const folder = scratch(t);
      const original = mbrDisk({ sizeBytes: 24 * MIB }).fill(0, 2 * MIB);
      const path = join(folder, "disk");
      const format = await convertImage(fileWith(folder, "raw", original), kind, path);
      const options = { rescueIso: join(folder, "iso"), overwrite: true, os: "none", pretest: false, isoCheck: false };
      const start = () => library.encryptSystem(path, CREDENTIALS, { ...options, stopAtPercent: 0 });
      await start();
      const resume = ["system", "resume", path, "--password-file", fileWith(folder, "password", PASSWORD)];
      const grownBytes = statSync(path).blocks * 512 + MIB * (2 + 8 * Math.random());
      t.is(await cutWhenGrown([...resume, "--rate", "8M"], path, grownBytes), "SIGKILL");

      const before = filesIn(folder);
      t.like(await library.systemStatus(path), { state: "encrypting" });
      const scope = Buffer.alloc(23 * MIB);
      await using(library.openScope(path, CREDENTIALS), ({ device }) => device.read(scope, 0));
      t.true(scope.equals(original.subarray(MIB)));
      await t.throwsAsync(library.decryptSystem(path, { password: "wrong", pim: 1 }), { name: "WrongPasswordError" });
      t.deepEqual(filesIn(folder), before);

      const goOn = [library.resumeSystem, library.extendSystem][cut % 3];
      if (goOn) t.like(await goOn(path, CREDENTIALS), { state: "encrypted" });
      t.like(await library.decryptSystem(path, CREDENTIALS), { state: "plain" });
      t.true((await diskIn(path, format)).equals(original));
      t.like(await start(), { state: "encrypting" });
    });
  }
}
