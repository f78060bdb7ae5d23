// The driver's image as a device. The driver serves one request at a time, so threads would only add their delay.
import { readSync, writeSync } from "node:fs";
import { type BlockDevice, checkRange } from "../../disk/block-device.js";
import { openFileDevice } from "../../disk/file-device.js";
import { errorMessage, TrackzeroError } from "../../errors.js";

type Move = (fd: number, bytes: Uint8Array, start: number, length: number, position: number) => number;

export async function openImage(path: string, writable: boolean): Promise<BlockDevice> {
  const file = await openFileDevice(path, { writable });
  const transfer =
    (verb: string, move: Move): BlockDevice["read"] =>
    async (bytes, offsetBytes) => {
      checkRange(file.sizeBytes, offsetBytes, bytes.length);
      try {
        for (let done = 0; done < bytes.length; ) {
          const count = move(file.fd, bytes, done, bytes.length - done, offsetBytes + done);
          if (count === 0) throw new Error("it ends there");
          done += count;
        }
      } catch (cause) {
        throw new TrackzeroError(`Cannot ${verb} ${path} at offset ${offsetBytes}: ${errorMessage(cause)}.`, { cause });
      }
    };
  return { ...file, read: transfer("read", readSync), write: transfer("write", writeSync) };
}
