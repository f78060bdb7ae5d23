// The screens in the runbook are those that the harness reads from a VM.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { answerPrompt, waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { root } from "../../support/cli.js";
import { boot, DECRYPTION, makeDrive, repair, rescueIso, sectorsOf } from "../../support/loader/drives.js";

test.serial("docs/rescue.md shows real screens", async (t) => {
  const drive = await makeDrive();
  const screens = [];
  sectorsOf(drive.bytes, 1).fill(0);
  await boot(drive, {}, async (vm) => {
    await answerPrompt(vm, "wrong");
    screens.push(await waitForPrompt(vm));
  });
  await boot(drive, { cdrom: await rescueIso(t, drive) }, async (vm) => {
    screens.push(await waitForPrompt(vm));
    for (const [name, steps] of [
      ["key-data", { questions: ["Replace"], outcome: "restored" }],
      ["loader", { password: null, questions: ["Restore"], outcome: "restored" }],
      ["original-loader", { outcome: "Nothing was written" }],
      ["decrypt", DECRYPTION],
      ["original-loader", { questions: ["Remove"], outcome: "restored" }],
    ]) {
      screens.push(await repair(vm, name, steps));
    }
  });
  const shown = [...readFileSync(join(root, "docs/rescue.md"), "utf8").matchAll(/```screen\n(.*?)\n```/gs)];
  t.deepEqual(shown.map(([, screen]) => screen).sort(), screens.map((screen) => screen.trim()).sort());
});
