// An image in any format but raw, as a device that qemu-nbd serves.
import { constants } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, TrackzeroError } from "../../errors.js";
import { withScratchFolder } from "../../host/folders.js";
import { using } from "../../host/using.js";
import type { BlockDevice } from "../block-device.js";
import { openHandle } from "../file-device.js";
import { deferWriter } from "../layers/deferred-writer.js";
import { connectNbd } from "../nbd/client.js";
import { watchingWrites } from "../write-watch.js";
import { filesOf, refuseIfMisread } from "./facts.js";
import type { Image } from "./format.js";
import type { ImageFacts } from "./formats/reader.js";
import { mendImage } from "./health.js";
import { imageOptions, keepVirtualMachinesOff, startHelper, withReadOptions } from "./qemu-tools.js";

const START_DEADLINE_MS = 120_000;

function serve(path: string, access: readonly string[]): Promise<BlockDevice> {
  return withScratchFolder(async (folder) => {
    const socketPath = join(folder, "nbd");
    const { child, ended } = startHelper(path, "qemu-nbd", ["--socket", socketPath, "--cache=writeback", ...access]);
    try {
      for (const deadline = Date.now() + START_DEADLINE_MS; Date.now() < deadline; ) {
        const failure = await Promise.race([sleep(5), ended]);
        if (failure) throw failure;
        const device = await connectNbd(socketPath, path).catch(async (error: unknown) => {
          if (["ENOENT", "ECONNREFUSED"].includes(errorCode(error) ?? "")) return undefined;
          // qemu-nbd listens before it opens the image; if it then gives up, its words say more than ours.
          throw await Promise.race([ended, sleep(1000, error)]);
        });
        // qemu-nbd ends when its one client leaves, and the image is whole only after that.
        if (device) return { ...device, close: () => device.close().finally(() => ended) };
      }
      throw new TrackzeroError(`qemu-nbd did not open ${path} within ${START_DEADLINE_MS / 1000} s.`);
    } catch (error) {
      child.kill();
      throw error;
    }
  });
}

function serveForReading(image: Image, facts: ImageFacts): Promise<BlockDevice> {
  return withReadOptions(image, facts, (options) => serve(image.path, ["--read-only", "--image-opts", options]));
}

export async function openForReading(image: Image): Promise<BlockDevice> {
  return serveForReading(image, await refuseIfMisread(image));
}

export function openForWriting(image: Image): Promise<BlockDevice> {
  return watchingWrites(async (watch) => {
    await mendImage(image, await refuseIfMisread(image), watch);
    return serve(image.path, ["--image-opts", await imageOptions(image)]);
  });
}

/** Opening some images for writing changes their files. This takes the lock now, and leaves that to the first write. */
export async function openForDeferredWriting(image: Image): Promise<BlockDevice> {
  const lock = await keepVirtualMachinesOff(image.path);
  try {
    const facts = await refuseIfMisread(image);
    const reader = await serveForReading(image, facts);
    // What a killed writer left in the page cache is not durable yet.
    async function flush(): Promise<void> {
      for (const path of filesOf({ ...image, facts })) {
        await using(openHandle(path, constants.O_RDONLY), (file) => file.datasync());
      }
    }
    const close = (): Promise<void> => reader.close().finally(lock.close);
    return deferWriter({ ...reader, flush, close }, () => openForWriting(image));
  } catch (error) {
    await lock.close();
    throw error;
  }
}
