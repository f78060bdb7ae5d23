import { builtInSubject } from "../../../dist/harness/index.js";
import { updatesScenario } from "../../../dist/harness/scenarios/updates.js";
import { updatePackages } from "../../../dist/vm-images/layouts/update-packages.js";
import { testScenarios } from "../../support/scenarios.js";

const UPDATES = [
  {
    title: "Install a kernel",
    command: "tar -xf /dev/disk/by-id/virtio-disk1 -C /run && dpkg --install /run/kernel.deb",
    inEffect: "uname -r | grep cloud",
  },
  {
    title: "Erase the end of the old GRUB, so that only a new one can start",
    command: "dd if=/dev/zero of=$DRIVE bs=512 seek=63 count=192 conv=fsync",
  },
  {
    title: "Reinstall grub-pc",
    command: `echo "grub-pc grub-pc/install_devices multiselect $DRIVE" | debconf-set-selections &&
      DEBIAN_FRONTEND=noninteractive dpkg --install /run/grub-pc.deb`,
    inEffect: "grep root=UUID= /proc/cmdline && [ ! -e /var/log/trackzero.log ]",
  },
];

const media = async () => [{ path: await updatePackages(), bus: "virtio-blk", readOnly: true }];
// The cloud kernel has no AHCI driver.
const machine = { disk: { bus: "virtio-blk" }, memoryMib: 1536 };

testScenarios([updatesScenario(UPDATES, media)], builtInSubject({ guest: "debian", machine }));
