// A stock Debian guest with no Node, and a second disk that holds the files to install in it.
import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";
import { debianGuest } from "../../../dist/vm-images/debian.js";
import { fileWith, scratch } from "../cli.js";
import { liveGuest, SWAP_MIB } from "./guest.js";

export const MEDIA = "/run/media";
export const APT = "DEBIAN_FRONTEND=noninteractive apt-get --yes -o Dpkg::Use-Pty=0";

/** `fill` puts files in the folder that the guest sees as MEDIA. That also holds `data`, of random bytes. */
export async function packageGuest(t, fill) {
  const folder = scratch(t);
  const [files, media] = [join(folder, "files"), join(folder, "media.img")];
  mkdirSync(files);
  fileWith(files, "data", randomBytes(16 * 2 ** 20));
  await fill(files);
  await execa(requireTool("mke2fs"), ["-q", "-t", "ext4", "-O", "^has_journal", "-d", files, media, "600M"]);
  const guest = await liveGuest(t, {
    stock: await debianGuest({ swapMib: SWAP_MIB }),
    moreDisks: [{ path: media, bus: "virtio-blk", readOnly: true }],
    memoryMib: 768,
  });
  return Object.assign(guest, {
    mountMedia: () => guest.shell(`mkdir -p ${MEDIA} && mount -o ro /dev/vda ${MEDIA}`),
    /** Switching on cuts the power first. */
    async cutPowerAndStart() {
      await guest.switchOn();
      await guest.unlock();
      await guest.mountMedia();
    },
    async expectProgress() {
      const before = (await guest.status()).encryptedBytes;
      await guest.waitForStatus("the boundary to move", ({ encryptedBytes }) => encryptedBytes !== before);
    },
  });
}
