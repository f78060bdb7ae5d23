// Scenarios in which a rescue disk resets a forgotten password.
import { join } from "node:path";
import { EXIT_PAUSED } from "../run-trackzero.js";
import type { Scenario, Stage, TestDisk } from "../scenario.js";
import { expectIntactSystem, repairThroughMenu } from "./rescue-steps.js";

const EXIT_WRONG_PASSWORD = 3;

/** The user changes the password and forgets it. A rescue disk then makes its own the drive's. */
async function forgetAndReset(s: Stage, disk: TestDisk, rescue: () => Promise<[string, string]>): Promise<void> {
  const forgotten = s.newPassword();
  await s.trackzero(["system", "passwd", disk.path], { newPassword: forgotten });
  const [cdrom, password] = await rescue();
  await repairThroughMenu(s, await s.boot(disk, { cdrom }), "key-data", password);
  await s.step("The forgotten password opens nothing from a host", () =>
    s.trackzero(["system", "passwd", disk.path], {
      password: forgotten,
      newPassword: s.newPassword(),
      exitCode: EXIT_WRONG_PASSWORD,
    }),
  );
  const vm = await s.boot(disk);
  await s.expectRefusal(vm, forgotten);
  await expectIntactSystem(s, vm, password);
}

function convertFurther(s: Stage, disk: TestDisk): Promise<unknown> {
  return s.trackzero(["system", "resume", disk.path, "--stop-at", "75"], { exitCode: EXIT_PAUSED });
}

export const resetScenarios: readonly Scenario[] = [
  {
    name: "reset",
    title: "The rescue disk brings its password back after the user forgets a newer one",
    async run(s) {
      const disk = await s.disk("encrypted");
      await forgetAndReset(s, disk, async () => [disk.rescueIso, s.password]);
    },
  },
  {
    name: "reset-half",
    title: "The same reset is safe after the conversion has moved on",
    decrypts: true,
    async run(s) {
      const disk = await s.disk("half");
      await convertFurther(s, disk);
      await forgetAndReset(s, disk, async () => [disk.rescueIso, s.password]);
    },
  },
  {
    name: "escrow-reset",
    title: "A rescue disk made from escrow sets a temporary password, after the conversion has moved on",
    // A half-encrypted disk is always under a new master key, so no real one reaches the scratch folder.
    decrypts: true,
    async run(s) {
      const disk = await s.disk("half");
      const iso = join(s.folder, "reset.iso");
      const folder = join(s.folder, "escrow");
      const identity = ["--identity", join(s.folder, "escrow.key")];
      await s.trackzero(["escrow", "init", folder, ...identity]);
      await s.trackzero(["escrow", "enrol", disk.path, "--escrow", folder, "--machine", "laptop"]);
      await convertFurther(s, disk);
      await forgetAndReset(s, disk, async () => {
        const reset = ["escrow", "reset", "laptop", "--escrow", folder, "-o", iso, "--json", ...identity];
        return [iso, (JSON.parse((await s.trackzero(reset)).stdout) as { password: string }).password];
      });
    },
  },
];
