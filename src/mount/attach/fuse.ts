// Without dm-crypt: our NBD server, shown as a file by nbdfuse, and that as a loop device where we may make one.
import { mkdir } from "node:fs/promises";
import type { BlockDevice } from "../../disk/block-device.js";
import { serveNbd } from "../../disk/nbd/server.js";
import type { OpenVolume } from "../../volume/open.js";
import { attachLoop } from "../kernel/block-devices.js";
import { isRoot } from "../kernel/mount-table.js";
import type { Place } from "../runtime/slots.js";
import type { Attachment } from "./attachment.js";
import { startFuseHelper } from "./fuse-helper.js";
import { protectRange } from "./hidden-volume-protection.js";

export async function attachThroughFuse(
  volume: OpenVolume,
  place: Place,
  onDamagePrevented: () => void,
): Promise<Attachment> {
  const { hiddenRange, readOnly } = volume;
  const plaintext = hiddenRange ? protectRange(volume.device, hiddenRange, onDamagePrevented) : volume.device;
  let requests = 0;
  const counted =
    (transfer: BlockDevice["read"]): BlockDevice["read"] =>
    (bytes, offsetBytes) => {
      requests += 1;
      return transfer(bytes, offsetBytes);
    };
  const device = { ...plaintext, read: counted(plaintext.read), write: counted(plaintext.write) };
  // No trim: a loop device writes zeroes by punching holes, which nbdfuse would pass on as trims that read as noise.
  const server = await serveNbd(device, { socketPath: place.nbdSocket, readOnly });
  try {
    await mkdir(place.fuseFolder, { mode: 0o700 });
    const command = ["nbdfuse", ...(readOnly ? ["-r"] : []), place.image, "--unix", place.nbdSocket];
    const helper = await startFuseHelper("nbdfuse", command, ({ mountPoint }) => mountPoint === place.fuseFolder);
    const loop = isRoot() ? await attachLoop(place.image, readOnly).catch(() => undefined) : undefined;
    return {
      driver: "fuse",
      device: loop ?? place.image,
      image: place.image,
      helper,
      activity: async () => requests,
      close: () => server.close().finally(() => helper.kill("SIGKILL")),
    };
  } catch (error) {
    await server.close();
    throw error;
  }
}
