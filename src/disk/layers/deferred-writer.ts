// A device that stays open for reading only until its first write, and is then reopened for writing.
import type { BlockDevice } from "../block-device.js";

/** Reads from `reader` until the first write. That closes the reader, and all goes to the writer from then on. */
export function deferWriter(reader: BlockDevice, openWriter: () => Promise<BlockDevice>): BlockDevice {
  const readerRequests = new Set<Promise<void>>();
  let writer: Promise<BlockDevice> | undefined;

  async function send(request: (device: BlockDevice) => Promise<void>): Promise<void> {
    if (writer) return request(await writer);
    const pending = request(reader);
    readerRequests.add(pending);
    await pending.finally(() => readerRequests.delete(pending));
  }

  async function changeOver(): Promise<BlockDevice> {
    await Promise.allSettled(readerRequests);
    await reader.close();
    return openWriter();
  }

  return {
    sizeBytes: reader.sizeBytes,
    read: (target, offsetBytes) => send((device) => device.read(target, offsetBytes)),
    flush: () => send((device) => device.flush()),
    write(source, offsetBytes) {
      writer ??= changeOver();
      return send((device) => device.write(source, offsetBytes));
    },
    async close() {
      // If the writer did not open, the write that needed it has said so.
      await (writer ? await writer.catch(() => undefined) : reader)?.close();
    },
  };
}
