// How `system pause` reaches the process that is converting a disk: a socket in the user's private folder.
import { once } from "node:events";
import { stat } from "node:fs/promises";
import { connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { isListening, listenPrivately } from "../../disk/nbd/server-socket.js";
import { runtimeFolder } from "../../host/folders.js";

/** The one request. The converter answers by closing the connection, once it has let go of the disk. */
const PAUSE_REQUEST = "trackzero 1 pause\n";

async function socketFor(path: string): Promise<string> {
  const stats = await stat(path, { bigint: true });
  const name = stats.isBlockDevice() ? `device-${stats.rdev}` : `file-${stats.dev}-${stats.ino}`;
  return join(await runtimeFolder(), name);
}

export async function isBeingConverted(path: string): Promise<boolean> {
  return socketFor(path).then(isListening, () => false);
}

/** Asks this user's converter of a disk to pause, and waits until it has. False if there is none. */
export async function askToPause(path: string): Promise<boolean> {
  const socket = connect({ path: await socketFor(path) });
  const closed = new Promise((resolve) => socket.on("close", resolve));
  const connected = await once(socket, "connect").then(
    () => true,
    () => false,
  );
  if (connected) socket.on("error", () => {}).write(PAUSE_REQUEST);
  await closed;
  return connected;
}

export interface PauseListener {
  /** Aborted by a pause request, or with the signal given. */
  readonly signal: AbortSignal;
  /** Stops listening. Those who asked for the pause keep waiting. */
  stop(): Promise<void>;
  /** Stops listening and lets them go on: call it when the disk is free. */
  close(): Promise<void>;
}

/** The caller must be the disk's one writer. */
export async function listenForPause(path: string, signal?: AbortSignal): Promise<PauseListener> {
  const controller = new AbortController();
  const callers = new Set<Socket>();
  const server = createServer((socket) => {
    callers.add(socket);
    socket.on("error", () => {}).on("close", () => callers.delete(socket));
    socket.once("data", (request) => (request.toString() === PAUSE_REQUEST ? controller.abort() : socket.destroy()));
  });
  // With no place for a socket, or one whose name is too long, signals still pause the conversion.
  const remove = await socketFor(path)
    .then((socketPath) => listenPrivately(server, socketPath))
    .catch(() => undefined);
  async function stop(): Promise<void> {
    if (!server.listening) return;
    server.close();
    await remove?.();
  }
  return {
    signal: signal ? AbortSignal.any([signal, controller.signal]) : controller.signal,
    stop,
    async close() {
      await stop();
      for (const socket of callers) socket.destroy();
    },
  };
}
