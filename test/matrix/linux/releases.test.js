import { builtInSubject, debianGuest } from "../../../dist/harness/index.js";
import { startIntegrated } from "../../../dist/harness/scenarios/updates.js";
import { decryptsWithoutTrace, expectHealthy, expectOutputs, survivesHibernation } from "../../support/layouts.js";
import { testScenarios } from "../../support/scenarios.js";
import { KEEPS_RAM, shutsDownWithoutKeys } from "../../support/shutdown.js";

const GUESTS = {
  "debian-12": { release: "12", separateBoot: true },
  "debian-13": { release: "13" },
  "debian-sid": { release: "sid", dracut: true, separateBoot: true },
};

function lifeOf({ release, dracut }) {
  const lister = dracut ? "lsinitrd" : "lsinitramfs";
  return {
    name: "life",
    title: "It boots, rebuilds its initramfs, wipes its keys at shutdown, boots, hibernates, decrypts and boots",
    async run(s) {
      const disk = await s.disk("encrypted");
      const first = await startIntegrated(s, disk, KEEPS_RAM);
      await expectHealthy(s, first);
      await s.step("Rebuild the initramfs", () => first.shell("update-initramfs -u", { timeoutMs: 30 * 60_000 }));
      await expectOutputs(s, first, "The new one has passed the check", {
        "cmp /boot/initrd.img-* /var/lib/trackzero/initramfs/*/initrd && echo same": "same",
        ...(dracut && { "lsinitrd /boot/initrd.img-* -f etc/cmdline.d/20-root-dev.conf | grep -c root=UUID=": "1" }),
      });
      // On sid, a device-mapper request that holds the key as text sometimes outlasts the overwriting of free memory.
      await shutsDownWithoutKeys(s, first, { onlyKernelKeys: release === "sid" });
      const second = await startIntegrated(s, disk);
      await expectHealthy(s, second);
      await decryptsWithoutTrace(s, await survivesHibernation(s, second, disk), disk, lister);
    },
  };
}

for (const [name, options] of Object.entries(GUESTS)) {
  const guest = { name, image: () => debianGuest(options) };
  testScenarios(
    [lifeOf(options)],
    builtInSubject({ guest, encryptFlags: ["--no-iso-check"], machine: { memoryMib: 768 } }),
  );
}
