// A bare NBD client that sends exactly the bytes it is told to, with its numbers taken from the specification.
import { once } from "node:events";
import { connect } from "node:net";

export const COMMAND = { read: 0, write: 1, disconnect: 2, flush: 3, trim: 4, zero: 6 };
export const FUA = 1;

export function requestBytes({ command, flags = 0, cookie = 1, offset = 0, data, length = data?.length ?? 0 }) {
  const header = Buffer.alloc(28);
  header.writeUInt32BE(0x25609513, 0);
  header.writeUInt16BE(flags, 4);
  header.writeUInt16BE(command, 6);
  header.writeBigUInt64BE(BigInt(cookie), 8);
  header.writeBigUInt64BE(BigInt(offset), 16);
  header.writeUInt32BE(length, 24);
  return data ? Buffer.concat([header, data]) : header;
}

export function optionBytes(option, data = Buffer.alloc(0), length = data.length) {
  const numbers = Buffer.alloc(8);
  numbers.writeUInt32BE(option, 0);
  numbers.writeUInt32BE(length, 4);
  return Buffer.concat([Buffer.from("IHAVEOPT"), numbers, data]);
}

/** Connects and exchanges the greetings. `take` gives undefined once the server has hung up. */
export async function greet(path) {
  const socket = connect({ path }).on("error", () => {});
  await once(socket, "connect");
  const chunks = socket[Symbol.asyncIterator]();
  let received = Buffer.alloc(0);
  async function take(count) {
    while (received.length < count) {
      const { done, value } = await chunks.next().catch(() => ({ done: true }));
      if (done) return undefined;
      received = Buffer.concat([received, value]);
    }
    const bytes = received.subarray(0, count);
    received = received.subarray(count);
    return bytes;
  }
  await take(18);
  socket.write(Buffer.from([0, 0, 0, 3]));
  return { socket, take };
}

/** Connects and opens the export. `ask` sends one request and waits for its reply. */
export async function openExport(path) {
  const { socket, take } = await greet(path);
  socket.write(optionBytes(1));
  const description = await take(10);
  async function ask(request) {
    socket.write(requestBytes(request));
    const reply = await take(16);
    if (reply === undefined) return undefined;
    const errno = reply.readUInt32BE(4);
    return { errno, data: request.command === COMMAND.read && errno === 0 ? await take(request.length) : undefined };
  }
  return { socket, take, ask, size: Number(description.readBigUInt64BE(0)), flags: description.readUInt16BE(8) };
}
