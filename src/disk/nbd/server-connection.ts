// Serves one NBD client: reads its requests, limits how many are in flight, and sends the replies.
import type { Socket } from "node:net";
import { errorMessage, TrackzeroError } from "../../errors.js";
import { KIB, MIB } from "../../sizes.js";
import {
  CMD,
  MAX_PAYLOAD_BYTES,
  REQUEST_BYTES,
  REQUEST_MAGIC,
  SIMPLE_REPLY_BYTES,
  SIMPLE_REPLY_MAGIC,
} from "./protocol.js";
import { type BufferPool, HEADROOM_BYTES } from "./server-buffers.js";
import type { Export, Request } from "./server-export.js";
import { negotiate } from "./server-handshake.js";
import { converse, type Dialogue } from "./server-input.js";

/** No request is read while a connection's buffers add up to this. That bounds memory, and keeps them in the cache. */
const WINDOW_BYTES = 2 * MIB;
/** However large they are, this many requests may overlap, so that the disk and the socket work at the same time. */
const MIN_IN_FLIGHT = 3;
/** Replies shorter than this wait for the others of the same turn of the event loop, and leave together. */
const BATCH_BELOW_BYTES = 32 * KIB;
/** How long a connection that is ending waits for its client to collect the last replies. */
const LINGER_MS = 2000;
const REPLY_OFFSET = HEADROOM_BYTES - SIMPLE_REPLY_BYTES;

export interface Connection {
  /** Settles when the socket is closed and none of its requests is still at the device. */
  readonly closed: Promise<void>;
  /** Takes no more requests, answers those in flight, and closes. */
  finish(): void;
}

function parseRequest(header: Buffer): Request {
  if (header.readUInt32BE(0) !== REQUEST_MAGIC) throw new TrackzeroError("it sent a malformed request");
  return {
    flags: header.readUInt16BE(4),
    command: header.readUInt16BE(6),
    // Beyond 2^53 this rounds, and is still past the end of any device.
    offsetBytes: header.readUInt32BE(16) * 2 ** 32 + header.readUInt32BE(20),
    lengthBytes: header.readUInt32BE(24),
  };
}

export function serveConnection(
  accepted: Socket,
  target: Export,
  pool: BufferPool,
  onError?: (error: unknown) => void,
): Connection {
  const atDevice = new Set<Promise<void>>();
  let heldBytes = 0;
  let heldCount = 0;
  let onRoom: (() => void) | undefined;
  const isFull = (): boolean => heldBytes >= WINDOW_BYTES && heldCount >= MIN_IN_FLIGHT;

  function release(buffer: Buffer): void {
    pool.give(buffer);
    heldBytes -= buffer.length;
    heldCount -= 1;
    if (isFull()) return;
    onRoom?.();
    onRoom = undefined;
  }

  function reply(buffer: Buffer, errno: number, dataBytes: number): void {
    buffer.writeUInt32BE(SIMPLE_REPLY_MAGIC, REPLY_OFFSET);
    buffer.writeUInt32BE(errno, REPLY_OFFSET + 4);
    if (dataBytes < BATCH_BELOW_BYTES && socket.writableCorked === 0) {
      socket.cork();
      setImmediate(() => socket.uncork());
    }
    socket.write(buffer.subarray(REPLY_OFFSET, HEADROOM_BYTES + dataBytes), () => release(buffer));
  }

  function start(request: Request, buffer: Buffer, payload: Uint8Array): void {
    heldBytes += buffer.length;
    heldCount += 1;
    const work = target.perform(request, payload).then((errno) => {
      atDevice.delete(work);
      reply(buffer, errno, request.command === CMD.READ && errno === 0 ? payload.length : 0);
    });
    atDevice.add(work);
  }

  function* dialogue(client: Socket): Dialogue {
    if (!(yield* negotiate(client, target.sizeBytes, target.transmissionFlags))) return;
    const header = Buffer.alloc(REQUEST_BYTES);
    for (;;) {
      yield header;
      const request = parseRequest(header);
      if (request.command === CMD.DISC) return;
      const payloadBytes = request.command === CMD.READ || request.command === CMD.WRITE ? request.lengthBytes : 0;
      if (payloadBytes > MAX_PAYLOAD_BYTES) {
        throw new TrackzeroError(`it asked for ${payloadBytes} bytes at once, and the limit is ${MAX_PAYLOAD_BYTES}`);
      }
      const buffer = pool.take(payloadBytes);
      // The cookie goes straight to its place in the reply.
      header.copy(buffer, REPLY_OFFSET + 8, 8, 16);
      const payload = buffer.subarray(HEADROOM_BYTES, HEADROOM_BYTES + payloadBytes);
      if (request.command === CMD.WRITE) yield payload;
      start(request, buffer, payload);
      if (isFull()) {
        yield new Promise<void>((resolve) => {
          onRoom = resolve;
        });
      }
    }
  }

  const { socket, ended, stopReading } = converse(accepted, dialogue);
  const socketClosed = new Promise((resolve) => socket.once("close", resolve));

  async function windUp(reason: unknown): Promise<void> {
    if (reason !== undefined) onError?.(new TrackzeroError(`An NBD client was dropped: ${errorMessage(reason)}.`));
    await Promise.all(atDevice);
    const deadline = setTimeout(() => socket.destroy(), LINGER_MS);
    socket.end(() => socket.destroy());
    await socketClosed;
    clearTimeout(deadline);
  }

  return { closed: ended.then(windUp), finish: stopReading };
}
