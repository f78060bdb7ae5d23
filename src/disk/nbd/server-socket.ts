// Makes a Unix socket that only this user can open, first removing one that a dead server left behind.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmod, link, lstat, mkdtemp, open, rm, unlink } from "node:fs/promises";
import { connect, type Server } from "node:net";
import { dirname, join, resolve } from "node:path";
import { errorCode, RefusedError, TrackzeroError, UsageError } from "../../errors.js";

/** What fits in a sockaddr_un. */
export const MAX_PATH_BYTES: number = 107;

/** Whether a process listens on a Unix socket. */
export async function isListening(path: string): Promise<boolean> {
  const probe = connect({ path });
  try {
    await once(probe, "connect");
    return true;
  } catch (error) {
    return errorCode(error) !== "ECONNREFUSED" && errorCode(error) !== "ENOENT";
  } finally {
    probe.destroy();
  }
}

/** Rejects a path that cannot become a socket. A socket that a killed server left there is removed. */
export async function clearSocketPath(path: string): Promise<void> {
  if (path === "" || Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw new UsageError(`"${path}" cannot name a socket: the system allows 1 to ${MAX_PATH_BYTES} bytes.`);
  }
  const stats = await lstat(path).catch(() => undefined);
  if (stats === undefined) return;
  if (!stats.isSocket()) throw new RefusedError(`${path} exists and is not a socket.`, "Choose another path.");
  if (await isListening(path)) {
    throw new RefusedError(`Another server is listening on ${path}.`, "Stop it, or choose another path.");
  }
  await rm(path, { force: true });
}

/**
 * Makes `server` listen on a socket that only this user can open, and returns the function that removes it.
 * The socket is made in a private folder and then linked into place, so it is never seen open to others or not ready.
 */
export async function listenPrivately(server: Server, socketPath: string): Promise<() => Promise<void>> {
  await clearSocketPath(socketPath);
  const path = resolve(socketPath);
  const nursery = await mkdtemp(join(dirname(path), ".trackzero-")).catch((error: unknown) => {
    const cause = `${errorCode(error)} in ${dirname(path)}`;
    throw new TrackzeroError(`Cannot create the socket ${socketPath} (${cause}). Use a folder that you can write to.`);
  });
  const folder = await open(nursery, "r");
  try {
    // Going through the descriptor keeps the name short, however deep the folder lies.
    const name = randomBytes(12).toString("hex");
    await once(server.listen({ path: `/proc/self/fd/${folder.fd}/${name}`, exclusive: true }), "listening");
    await chmod(join(nursery, name), 0o600);
    const { ino } = await lstat(join(nursery, name));
    await link(join(nursery, name), path);
    return async () => {
      if ((await lstat(path).catch(() => undefined))?.ino === ino) await unlink(path);
    };
  } catch (error) {
    server.close();
    throw error;
  } finally {
    await folder.close();
    await rm(nursery, { recursive: true, force: true });
  }
}
