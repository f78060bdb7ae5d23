// A Network Block Device (NBD) server, which serves one device on a private Unix socket.
import { createServer } from "node:net";
import type { BlockDevice } from "../block-device.js";
import { bufferPool } from "./server-buffers.js";
import { type Connection, serveConnection } from "./server-connection.js";
import { type ExportOptions, exportDevice } from "./server-export.js";
import { listenPrivately } from "./server-socket.js";

export interface NbdServerOptions extends ExportOptions {
  readonly socketPath: string;
}

export interface NbdServer {
  /** Answers the requests in flight, disconnects the clients, flushes, and removes the socket. The device stays open. */
  close(): Promise<void>;
}

/** Serves a device over NBD on a Unix socket that only this user can open. The socket exists once this returns. */
export async function serveNbd(device: BlockDevice, options: NbdServerOptions): Promise<NbdServer> {
  const target = exportDevice(device, options);
  const pool = bufferPool();
  const connections = new Set<Connection>();
  const server = createServer({ pauseOnConnect: true }, (accepted) => {
    const connection = serveConnection(accepted, target, pool, options.onError);
    connections.add(connection);
    void connection.closed.then(() => connections.delete(connection));
  });
  const removeSocket = await listenPrivately(server, options.socketPath);
  server.on("error", (error) => options.onError?.(error));

  async function shutDown(): Promise<void> {
    server.close();
    try {
      for (const connection of connections) connection.finish();
      await Promise.all([...connections].map((connection) => connection.closed));
      await target.flush();
    } finally {
      pool.wipe();
      await removeSocket();
    }
  }

  let closing: Promise<void> | undefined;
  return { close: () => (closing ??= shutDown()) };
}
