// Encrypted drives with real file systems, and a way to try many changes to one in a single boot.
import { waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { makeDrive, repair, sectorsOf } from "./drives.js";
import { mkext, sfdisk } from "./outside-tools.js";

export const BIOS_BOOT = "21686148-6449-6E6F-744E-656564454649";
export const [FIRST, SECOND, FREE, PARTITION_SECTORS] = [2048, 4096, 6144, 1024];

const TWO_PARTITIONS = `${FIRST},${PARTITION_SECTORS}\n${SECOND},${PARTITION_SECTORS}\n`;

/** 4 MiB of random data, with ext2 at each sector of `formatted`. By default there are two partitions, and room. */
export function usedDrive({ layout = "gap", table = TWO_PARTITIONS, formatted = [FIRST, SECOND], ...options } = {}) {
  function prepare(plain) {
    sfdisk(plain, `label: ${layout === "gpt" ? "gpt" : "dos"}\n${table}`);
    for (const start of formatted) mkext(sectorsOf(plain, start, PARTITION_SECTORS));
  }
  return makeDrive({ layout, sizeBytes: 2 ** 22, prepare, ...options });
}

/** Makes each change to the drive as it is now, and expects the repair to refuse with that text and write nothing. */
export async function expectRefusals(t, vm, drive, cases) {
  await waitForPrompt(vm);
  const intact = Buffer.from(drive.bytes);
  for (const { name = "decrypt", change, ...steps } of cases) {
    await change(drive.bytes);
    const changed = Buffer.from(drive.bytes);
    t.regex(await repair(vm, name, steps), /Nothing was written/);
    t.true(drive.bytes.equals(changed), steps.outcome);
    drive.bytes.set(intact);
  }
}
