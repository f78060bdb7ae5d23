import test from "ava";
import { pretest, withVm } from "../../../dist/harness/index.js";
import { waitDuringBoot } from "../../../dist/src/qemu/boot-wait.js";
import { fileWith, scratch } from "../../support/cli.js";

// mov si, 0x7c40; then lodsb and INT 10h up to a zero byte.
const PRINT = "be407c ac 84c0 7406 b40e cd10 ebf5";
const HALT = "fb f4 ebfd";
const SPIN = "fa ebfe";
const COUNT = "6640 ebfc";

/** A disk whose boot code prints `text`, and then runs `code`. */
function diskThat(t, text, code) {
  const disk = Buffer.alloc(1024 * 1024);
  disk.write((PRINT + code).replaceAll(" ", ""), "hex");
  disk.write(text, 0x40);
  disk.writeUInt16LE(0xaa55, 510);
  return fileWith(scratch(t), "disk.img", disk);
}

/** Waits for twice as many looks at the guest as the longest patience takes. */
function watch(disk) {
  return withVm({ disks: [disk], memoryMib: 16 }, (vm) => {
    let looks = 0;
    return waitDuringBoot(vm, "the end", () => (++looks > 200 ? "patient" : undefined), { sampleIntervalMs: 0 });
  });
}

test.serial("a pretest that meets a dead end fails with the screen", async (t) => {
  const disk = { path: diskThat(t, "error: unknown filesystem.\r\ngrub rescue> ", COUNT), format: "raw" };
  const error = await t.throwsAsync(pretest(disk, { password: "x", proof: "system", timeoutMs: 60_000 }));
  t.regex(error.message, /It stopped at: grub rescue>\nScreen:.*unknown filesystem/s);
});

test.serial("a guest that waits for a device, or loops on the spot, is given up with its screen", async (t) => {
  const waiting = await t.throwsAsync(watch(diskThat(t, "trackzero: waiting for the encrypted drive", HALT)));
  t.regex(waiting.message, /waits for a device that does not come.*Screen:.*encrypted drive/s);
  const looping = await t.throwsAsync(watch(diskThat(t, "Last words", SPIN)));
  t.regex(looping.message, /has been idle.*Screen:.*Last words/s);
  t.deepEqual([waiting.timedOut, looping.timedOut], [false, true]);
});

test.serial("a guest that computes in silence is left to it", async (t) => {
  t.is(await watch(diskThat(t, "trackzero: waiting for the encrypted drive", COUNT)), "patient");
});
