// Scenarios of ordinary use: unlocking, writing, decrypting, and checking the disk and RAM for leaks or damage.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readSectors } from "../../src/disk/block-device.js";
import { readReservedMemory, waitForPrompt } from "../../src/system/boot-test/password-prompt.js";
import { findDescriptor } from "../../src/system/drive/drive.js";
import { HANDOFF_BYTES, HANDOFF_OFFSET, KEY_DATA_SECTOR } from "../../src/system/format/layout.js";
import type { Scenario, Stage, TestDisk } from "../scenario.js";
import { expectNoPlaintext, statusOf } from "./drive-checks.js";

const SHORTEST_SEARCHABLE = 10;
/** Sixteen keys, each a character and then a scan code. */
const KEYBOARD_BUFFER = { address: 0x41e, sizeBytes: 32 };

function keyDataCopiesAgree(s: Stage, disk: TestDisk): Promise<boolean> {
  return s.withDevice(disk, async (device) => {
    const descriptor = await findDescriptor(device);
    assert.ok(descriptor, "The loader's descriptor is damaged.");
    return (await readSectors(device, KEY_DATA_SECTOR)).equals(await readSectors(device, descriptor.keyCopySector));
  });
}

export const bootScenarios: readonly Scenario[] = [
  {
    name: "password",
    title: "A wrong password is refused, and the right one starts the system",
    essential: true,
    async run(s) {
      const disk = await s.disk("encrypted");
      const vm = await s.boot(disk);
      await s.step("The prompt appears", () => waitForPrompt(vm));
      await s.expectRefusal(vm, s.newPassword());
      await s.unlock(vm);
      await s.expectSystem(vm);
    },
  },
  {
    name: "spare-copies",
    title: "The loader and the key data are whole, in every copy",
    async run(s) {
      // The boot comes first so that a failure has a screen. It stops before the system could mend anything.
      const disk = await s.disk("encrypted");
      const vm = await s.boot(disk, { disk: { throwaway: true } });
      await s.step("The prompt appears", () => waitForPrompt(vm));
      await s.step("Compare the copies", async () => {
        const { loader } = await statusOf(s, disk);
        assert.ok(loader === "ok", `The loader is ${loader}. Mend it: trackzero system repair loader`);
        const remedy = "Mend it: trackzero system repair key-data";
        assert.ok(await keyDataCopiesAgree(s, disk), `One copy of the key data is damaged. ${remedy}`);
      });
    },
  },
  {
    name: "no-plaintext",
    title: "No plaintext is left in the key scope",
    async run(s) {
      const disk = await s.disk("encrypted");
      const vm = await s.boot(disk, { disk: { throwaway: true } });
      await s.step("The prompt appears", () => waitForPrompt(vm));
      await expectNoPlaintext(s, disk);
    },
  },
  {
    name: "memory",
    title: "Once the system is up, RAM holds no password and the hand-off block is wiped",
    async run(s) {
      const vm = await s.boot(await s.disk("encrypted"));
      await s.unlock(vm);
      await s.expectSystem(vm);
      await s.step("Search all RAM for the password", async () => {
        const keys = (await vm.readMemory(KEYBOARD_BUFFER.address, KEYBOARD_BUFFER.sizeBytes)).filter(
          (byte, i) => i % 2 === 0 && byte >= 0x20,
        );
        assert.ok(keys.length === 0, "The BIOS keyboard buffer still holds typed characters.");
        if (s.password.length < SHORTEST_SEARCHABLE || /^[a-z]+$/i.test(s.password)) {
          s.notChecked("The password is so short or so plain that RAM could hold it by chance.");
        }
        const addresses = await vm.searchMemory(s.password);
        assert.ok(addresses.length === 0, `The password is in RAM, at 0x${addresses[0]?.toString(16)}.`);
      });
      await s.step("Read the hand-off block", async () => {
        const block = (await readReservedMemory(vm)).subarray(HANDOFF_OFFSET, HANDOFF_OFFSET + HANDOFF_BYTES);
        if (!block.some(Boolean)) return;
        if (!s.subject.givesProof) s.notChecked("With --os none, wiping the hand-off block is up to the system.");
        assert.fail("The hand-off block, which holds the master key, is not wiped.");
      });
    },
  },
  {
    name: "writes",
    title: "What the system writes is encrypted, and survives a restart",
    async run(s) {
      const disk = await s.disk("encrypted");
      const marker = `marker-${randomUUID()}`;
      const vm = await s.boot(disk);
      await s.unlock(vm);
      await s.expectSystem(vm);
      await s.needShell(vm);
      await s.step("Write a file in root and one in /boot", () => vm.shell(`echo ${marker} | tee /kept /boot/kept`));
      await s.step("Restart", () => vm.reboot());
      await s.unlock(vm);
      await s.expectSystem(vm);
      await s.step("Read both files", async () => {
        assert.equal(await vm.shell("cat /kept /boot/kept"), `${marker}\n${marker}`);
      });
      await s.step("Shut down", () => vm.powerOff());
      await expectNoPlaintext(s, disk, [marker]);
    },
  },
  {
    name: "decrypt",
    title: "After system decrypt, the disk boots with no prompt and has what was written meanwhile",
    decrypts: true,
    async run(s) {
      const disk = await s.disk("encrypted");
      const marker = `marker-${randomUUID()}`;
      const encrypted = await s.boot(disk);
      await s.unlock(encrypted);
      await s.expectSystem(encrypted);
      await s.needShell(encrypted);
      await s.step("Write a file", () => encrypted.shell(`echo ${marker} >/kept`));
      await s.step("Shut down", () => encrypted.powerOff());
      await s.trackzero(["system", "decrypt", disk.path]);
      const plain = await s.boot(disk);
      await s.expectPlainSystem(plain);
      await s.step("Read the file", async () => assert.equal(await plain.shell("cat /kept"), marker));
    },
  },
];
