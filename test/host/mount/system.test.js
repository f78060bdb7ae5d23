import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import test from "ava";
import { execa } from "execa";
import { MIB, mountUser } from "../../support/mounts.js";

test("a partition that a conversion's boundary runs through is read and written, and survives the rest", async (t) => {
  const user = mountUser(t);
  const drive = await user.systemDrive("drive", 80);
  const { scopeOffset, encryptedBytes } = await user.json(["system", "status", drive]);
  t.true(scopeOffset + encryptedBytes > 10 * MIB && scopeOffset + encryptedBytes < 13 * MIB);
  const { stderr } = await user.expect(0, ["mount", drive, "mnt", "--system", ...user.password]);
  t.regex(stderr, /Using partition 5 .* 1 \(2 MiB\), 2 \(6 MiB\), 5 \(4 MiB\)/);
  const contents = randomBytes(2 * MIB);
  writeFileSync(user.at("mnt/new"), contents);
  await user.expect(4, ["system", "resume", drive, ...user.password], { writtenByOthers: [drive] });
  await user.expect(0, ["dismount", "mnt"]);
  await user.expect(2, ["mount", drive, "mnt", "--system", "--partition", "3", ...user.password]);

  await user.expect(0, ["system", "resume", drive, ...user.password]);
  await execa("qemu-img", ["convert", "-O", "qcow2", drive, user.at("drive.qcow2")]);
  for (const number of ["1", "5"]) {
    await user.mount("drive.qcow2", number, "--system", "--partition", number, "--read-only");
    t.is(readFileSync(user.at(number, "number"), "utf8"), number);
  }
  t.true(readFileSync(user.at("5/new")).equals(contents));
  await user.expect(0, ["dismount", "drive.qcow2"]);
  await user.leftNothing();
});
