// Passing secret bytes between our processes so that no copy stays in either. Node reads a socket into the caller's
// own memory only on the side that connects, so whoever has the bytes listens, and whoever wants them fetches.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { listenPrivately } from "../../disk/nbd/server-socket.js";
import { TrackzeroError } from "../../errors.js";
import { isNobodyThere } from "../runtime/messages.js";

const PATIENCE_MS = 60_000;

/** Gives what `current` returns to each process that connects, until the returned function is called. */
export async function offerSecrets(socketPath: string, current: () => Uint8Array[]): Promise<() => Promise<void>> {
  const server = createServer((socket) => {
    socket.on("error", () => {});
    for (const bytes of current()) socket.write(bytes);
    socket.destroySoon();
  });
  const removeSocket = await listenPrivately(server, socketPath);
  return () => removeSocket().finally(() => server.close());
}

/** Reads what is offered into `target`, and returns its length. Undefined if no process answers there. */
export async function fetchSecrets(socketPath: string, target: Uint8Array): Promise<number | undefined> {
  let filled = 0;
  const onread = {
    // Node needs room for a byte even to see the end.
    buffer: () => (filled < target.length ? target.subarray(filled) : new Uint8Array(1)),
    callback(bytesRead: number): boolean {
      filled += bytesRead;
      if (filled > target.length) socket.destroy(new TrackzeroError(`The process at ${socketPath} sends too much.`));
      return true;
    },
  };
  const socket = connect({ path: socketPath, onread });
  socket.setTimeout(PATIENCE_MS, () =>
    socket.destroy(new TrackzeroError(`The process at ${socketPath} does not answer.`)),
  );
  try {
    await once(socket, "close");
    return filled;
  } catch (error) {
    if (isNobodyThere(error)) return undefined;
    throw error;
  }
}
