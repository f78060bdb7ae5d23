// A Network Block Device (NBD) client, which makes a server on a Unix socket into a device.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { TrackzeroError } from "../../errors.js";
import { type BlockDevice, checkRange } from "../block-device.js";
import * as nbd from "./protocol.js";

const RECEIVE_BYTES = 256 * 1024;
const MAX_OPTION_REPLY_BYTES = 64 * 1024;

interface Wire {
  readonly socket: Socket;
  /** Fills `target` with the next bytes from the server. One call at a time. */
  receive<T extends Uint8Array>(target: T): Promise<T>;
}

async function openWire(socketPath: string, name: string): Promise<Wire> {
  let unread: Uint8Array = new Uint8Array(0);
  let wake = (): void => {};
  let closed = false;
  const socket = connect({
    path: socketPath,
    onread: {
      buffer: Buffer.alloc(RECEIVE_BYTES),
      // Returning false pauses the socket, so that the one buffer is not filled again before it has been consumed.
      callback(count, buffer) {
        unread = buffer.subarray(0, count);
        wake();
        return false;
      },
    },
  });
  await once(socket, "connect");
  socket
    .on("error", () => {})
    .on("close", () => {
      closed = true;
      wake();
    });

  async function receive<T extends Uint8Array>(target: T): Promise<T> {
    for (let filled = 0; filled < target.length; ) {
      if (unread.length === 0) {
        if (closed) throw new TrackzeroError(`The server for ${name} closed the connection.`);
        await new Promise<void>((resolve) => {
          wake = resolve;
          socket.resume();
        });
      }
      const piece = unread.subarray(0, target.length - filled);
      target.set(piece, filled);
      filled += piece.length;
      unread = unread.subarray(piece.length);
    }
    return target;
  }
  return { socket, receive };
}

function encodeOption(option: number, data: Buffer = Buffer.alloc(0)): Buffer {
  const header = Buffer.alloc(nbd.OPTION_BYTES);
  header.writeBigUInt64BE(nbd.OPTION_MAGIC, 0);
  header.writeUInt32BE(option, 8);
  header.writeUInt32BE(data.length, 12);
  return Buffer.concat([header, data]);
}

/** The fixed newstyle handshake, asking for the default export. */
async function negotiate({ socket, receive }: Wire, name: string): Promise<{ sizeBytes: number; flags: number }> {
  const broken = (what: string): TrackzeroError => new TrackzeroError(`The server for ${name} ${what}.`);
  const greeting = await receive(Buffer.alloc(nbd.GREETING_BYTES));
  const isNewstyle = greeting.readBigUInt64BE(0) === nbd.INIT_MAGIC && greeting.readBigUInt64BE(8) === nbd.OPTION_MAGIC;
  if (!isNewstyle || !(greeting.readUInt16BE(16) & nbd.HANDSHAKE_FLAG.FIXED_NEWSTYLE))
    throw broken("does not speak NBD");

  const clientFlags = Buffer.alloc(4);
  clientFlags.writeUInt32BE(nbd.HANDSHAKE_FLAG.FIXED_NEWSTYLE);
  // The six zero bytes are an empty export name and no further requests.
  socket.write(Buffer.concat([clientFlags, encodeOption(nbd.OPT.GO, Buffer.alloc(6))]));

  let details: Buffer | undefined;
  for (;;) {
    const reply = await receive(Buffer.alloc(nbd.OPTION_REPLY_BYTES));
    const [type, length] = [reply.readUInt32BE(12), reply.readUInt32BE(16)];
    const answersUs = reply.readBigUInt64BE(0) === nbd.OPTION_REPLY_MAGIC && reply.readUInt32BE(8) === nbd.OPT.GO;
    if (!answersUs || length > MAX_OPTION_REPLY_BYTES) {
      throw broken("sent a malformed reply");
    }
    const data = await receive(Buffer.alloc(length));
    if (type >= nbd.REP_ERROR_BIT) {
      // A client may simply hang up only on a server that breaks the protocol.
      await new Promise((sent) => socket.write(encodeOption(nbd.OPT.ABORT), sent));
      throw broken(`refused the export: ${data.toString().replace(/\p{Cc}/gu, " ")}`);
    }
    if (type === nbd.REP.INFO && length === 12 && data.readUInt16BE(0) === nbd.INFO.EXPORT) details = data;
    if (type === nbd.REP.ACK) break;
  }
  const sizeBytes = Number(details?.readBigUInt64BE(2));
  if (!details || !Number.isSafeInteger(sizeBytes)) throw broken("gave no usable size");
  return { sizeBytes, flags: details.readUInt16BE(10) };
}

interface Waiter {
  readonly target: Uint8Array | undefined;
  readonly what: string;
  resolve(): void;
  reject(error: unknown): void;
}

/** A device on an NBD server's Unix socket. `name` is what error messages call it. */
export async function connectNbd(socketPath: string, name: string): Promise<BlockDevice> {
  const wire = await openWire(socketPath, name);
  const { socket, receive } = wire;
  const { sizeBytes, flags } = await negotiate(wire, name).catch((error: unknown) => {
    socket.destroy();
    throw error;
  });
  const waiters = new Map<number, Waiter>();
  let lastCookie = 0;
  let failure: unknown;

  async function dispatchReplies(): Promise<never> {
    for (const reply = Buffer.alloc(nbd.SIMPLE_REPLY_BYTES); ; ) {
      await receive(reply);
      const cookie = Number(reply.readBigUInt64BE(8));
      const waiter = waiters.get(cookie);
      if (reply.readUInt32BE(0) !== nbd.SIMPLE_REPLY_MAGIC || !waiter) {
        throw new TrackzeroError(`The server for ${name} sent a malformed reply.`);
      }
      const errno = reply.readUInt32BE(4);
      if (errno === 0 && waiter.target) await receive(waiter.target);
      waiters.delete(cookie);
      if (errno === 0) waiter.resolve();
      else {
        const code = Object.entries(nbd.ERRNO).find(([, number]) => number === errno)?.[0] ?? "EINVAL";
        waiter.reject(Object.assign(new TrackzeroError(`Cannot ${waiter.what}: ${code}.`), { code }));
      }
    }
  }
  const disconnected = dispatchReplies().catch((error: unknown) => {
    failure = error;
    socket.destroy();
    for (const waiter of waiters.values()) waiter.reject(error);
  });

  function send(command: number, offsetBytes = 0, lengthBytes = 0): number {
    const request = Buffer.alloc(nbd.REQUEST_BYTES);
    request.writeUInt32BE(nbd.REQUEST_MAGIC, 0);
    request.writeUInt16BE(command, 6);
    request.writeBigUInt64BE(BigInt(++lastCookie), 8);
    request.writeBigUInt64BE(BigInt(offsetBytes), 16);
    request.writeUInt32BE(lengthBytes, 24);
    socket.write(request);
    return lastCookie;
  }

  function ask(verb: "READ" | "WRITE" | "FLUSH", bytes?: Uint8Array, offsetBytes?: number): Promise<void> {
    if (failure) return Promise.reject(failure);
    return new Promise((resolve, reject) => {
      const what = `${verb.toLowerCase()} ${name}${bytes ? ` at offset ${offsetBytes}` : ""}`;
      const cookie = send(nbd.CMD[verb], offsetBytes, bytes?.length);
      if (verb === "WRITE" && bytes) socket.write(bytes);
      waiters.set(cookie, { target: verb === "READ" ? bytes : undefined, what, resolve, reject });
    });
  }

  const inPieces = (verb: "READ" | "WRITE") => async (bytes: Uint8Array, offsetBytes: number) => {
    checkRange(sizeBytes, offsetBytes, bytes.length);
    for (let at = 0; at < bytes.length; at += nbd.MAX_PAYLOAD_BYTES) {
      await ask(verb, bytes.subarray(at, at + nbd.MAX_PAYLOAD_BYTES), offsetBytes + at);
    }
  };

  return {
    sizeBytes,
    read: inPieces("READ"),
    write: inPieces("WRITE"),
    async flush() {
      if (flags & nbd.FLAG.READ_ONLY) return;
      if (!(flags & nbd.FLAG.SEND_FLUSH)) throw new TrackzeroError(`The server for ${name} cannot flush.`);
      await ask("FLUSH");
    },
    async close() {
      if (!failure) send(nbd.CMD.DISC);
      // Requests in flight still get their replies, but none may follow.
      failure ??= new TrackzeroError(`The connection to the server for ${name} is closed.`);
      socket.end();
      await disconnected;
    },
  };
}
