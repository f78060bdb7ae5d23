import assert from "node:assert/strict";
import { builtInSubject } from "../../../dist/harness/index.js";
import { startIntegrated } from "../../../dist/harness/scenarios/updates.js";
import { expectHealthy, expectOutputs } from "../../support/layouts.js";
import { encryptWithRelease } from "../../support/releases/command.js";
import { RELEASES } from "../../support/releases/table.js";
import { testScenarios } from "../../support/scenarios.js";
import { KEEPS_RAM, shutsDownWithoutKeys } from "../../support/shutdown.js";

const EXIT_WRONG_PASSWORD = 3;

// Half converted, so that the scripts are written on both sides of the boundary, and the key files exist at shutdown.
async function encryptWith(release, s, disk) {
  const { stderr } = await encryptWithRelease(release, disk, s.password, "--stop-at", "50");
  const { stdout } = await s.trackzero(["system", "status", disk.path]);
  assert.match(stdout, /encrypting/i, stderr);
}

const upgradeFrom = (release) => ({
  name: "upgrade",
  title: `What ${release.version} encrypted boots with today's loader, and then with today's scripts`,
  async run(s) {
    const disk = await s.disk("plain");
    await s.step("Encrypt half of it with the release", () => encryptWith(release, s, disk));
    const refresh = ["system", "refresh-loader", disk.path];
    assert.match((await s.trackzero(refresh, { password: undefined })).stderr, /add --integration/);
    const old = await startIntegrated(s, disk);
    await expectHealthy(s, old);
    await old.shell("[ ! -e /usr/lib/trackzero/boot/wipe-keys ]");
    await s.step("Shut down", () => old.powerOff());

    const before = await s.digest(disk);
    await s.trackzero([...refresh, "--integration"], { password: s.newPassword(), exitCode: EXIT_WRONG_PASSWORD });
    assert.equal(await s.digest(disk), before);
    await s.trackzero([...refresh, "--integration"]);
    const refreshed = await startIntegrated(s, disk, KEEPS_RAM);
    await expectHealthy(s, refreshed);
    await expectOutputs(s, refreshed, "Today's initramfs started it", {
      "systemctl show --value -p Result trackzero-proof.service; ls /run/systemd/system | grep proof":
        "success\ntrackzero-proof.service",
      "ls /run/trackzero/boot/keys | xargs": "header master",
    });
    await shutsDownWithoutKeys(s, refreshed);
  },
});

testScenarios(RELEASES.map(upgradeFrom), builtInSubject({ guest: "debian" }));
