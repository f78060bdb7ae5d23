// From Enter to the answer, in QEMU: PBKDF2-SHA-256 with 200,000 iterations and a 64-byte key on both sides.
import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { builtInSubject, waitForPrompt, withVm } from "../../dist/harness/index.js";
import { requireTool } from "../../dist/src/host/tools.js";
import { hasHandedOff } from "../../dist/src/system/boot-test/password-prompt.js";
import { createPartitioned, embedGrub, writeAt } from "../../dist/vm-images/disk-image.js";

const SMALL_PIM = 1;

/** A disk whose GRUB asks for the passphrase of a LUKS1 partition, and says how that went. */
async function grubDisk(folder, password, iterations) {
  const [luks, disk, coreImg, script] = ["luks", "grub.img", "core.img", "early.cfg"].map((name) => join(folder, name));
  writeFileSync(luks, "");
  truncateSync(luks, 4 << 20);
  const format = ["luksFormat", "-q", "--type=luks1", "--cipher=aes-xts-plain64", "--key-size=512", "--hash=sha256"];
  const cost = `--pbkdf-force-iterations=${iterations}`;
  await execa(requireTool("cryptsetup"), [...format, cost, "--key-file=-", luks], { input: password });
  writeFileSync(script, "cryptomount hd0,msdos1\n");
  const modules = ["biosdisk", "part_msdos", "luks", "gcry_rijndael", "gcry_sha256"];
  await execa("grub-mkimage", ["-O", "i386-pc", "-p", "/", "-c", script, "-o", coreImg, ...modules]);
  await createPartitioned(disk, 16384, "label: dos\n2048,8192,83,*\n");
  await writeAt(disk, 2048 * 512, readFileSync(luks));
  await embedGrub(disk, { bootImg: "/usr/lib/grub/i386-pc/boot.img", coreImg });
  return disk;
}

function secondsToAnswer({ path, prompt, answer }, password) {
  return withVm({ disks: [{ path, throwaway: true }] }, async (vm) => {
    await prompt(vm);
    await vm.type(password);
    const start = performance.now();
    await vm.press("enter");
    // The driver's own waits poll too seldom for a stopwatch.
    while (!(await answer(vm))) {
      if (performance.now() - start > 300_000) throw await vm.failure("The password got no answer.");
      await sleep(10);
    }
    return (performance.now() - start) / 1000;
  });
}

const shows = (text) => async (vm) => (await vm.screen()).includes(text);

export default {
  name: "unlock",
  title: "Enter to unlocked at the pre-boot prompt, in QEMU",
  async run({ folder, rounds, small }) {
    const subject = builtInSubject({ encryptFlags: small ? ["--pim", `${SMALL_PIM}`] : [] });
    const ours = { path: (await subject.copy("encrypted", folder)).path, prompt: waitForPrompt };
    const grub = {
      path: await grubDisk(folder, subject.password, small ? 2048 * SMALL_PIM : 200_000),
      prompt: (vm) => vm.waitForScreen("Enter passphrase"),
    };
    const cases = [
      ["Enter to unlocked", subject.password, hasHandedOff, shows("Slot 0 opened"), "10 times faster"],
      ["Enter to a wrong password refused", "not the password", shows("Wrong password"), shows("error:"), "none set"],
    ];
    const results = [];
    for (const [work, password, ourAnswer, grubAnswer, target] of cases) {
      const result = { work, peer: "GRUB cryptodisk, LUKS1", unit: "s", ours: [], theirs: [], better: "lower", target };
      for (let round = 0; round < rounds; round++) {
        result.ours.push(await secondsToAnswer({ ...ours, answer: ourAnswer }, password));
        result.theirs.push(await secondsToAnswer({ ...grub, answer: grubAnswer }, password));
      }
      results.push(result);
    }
    return results;
  },
};
