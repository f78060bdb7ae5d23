// The server's side of the NBD handshake.
import type { Socket } from "node:net";
import { TrackzeroError } from "../../errors.js";
import * as nbd from "./protocol.js";
import type { Dialogue } from "./server-input.js";

/** Room for the longest export name that the protocol allows, 4096 bytes, and what goes with it. */
const MAX_OPTION_BYTES = 16 * 1024;
const PREFERRED_BLOCK_BYTES = 4096;
const EXPORT_NAME_PADDING_BYTES = 124;
const HANDSHAKE_FLAGS = nbd.HANDSHAKE_FLAG.FIXED_NEWSTYLE | nbd.HANDSHAKE_FLAG.NO_ZEROES;

function integer(lengthBytes: 2 | 4 | 8, value: number | bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes.subarray(8 - lengthBytes);
}

function optionReply(option: number, type: number, ...fields: Buffer[]): Buffer {
  const data = Buffer.concat(fields);
  const header = [integer(8, nbd.OPTION_REPLY_MAGIC), integer(4, option), integer(4, type), integer(4, data.length)];
  return Buffer.concat([...header, data]);
}

/** NBD_OPT_INFO and NBD_OPT_GO carry a counted name, then a counted list of 16-bit requests. */
function isInfoRequest(data: Buffer): boolean {
  if (data.length < 6) return false;
  const countOffset = 4 + data.readUInt32BE(0);
  return countOffset + 2 <= data.length && countOffset + 2 + 2 * data.readUInt16BE(countOffset) === data.length;
}

function answer(option: number, data: Buffer, description: Buffer): Buffer[] {
  const ack = optionReply(option, nbd.REP.ACK);
  const invalid = [optionReply(option, nbd.REP.ERR_INVALID)];
  switch (option) {
    case nbd.OPT.ABORT:
      return [ack];
    case nbd.OPT.LIST:
      return data.length > 0 ? invalid : [optionReply(option, nbd.REP.SERVER, integer(4, 0)), ack];
    case nbd.OPT.INFO:
    case nbd.OPT.GO: {
      if (!isInfoRequest(data)) return invalid;
      const blockSizes = [1, PREFERRED_BLOCK_BYTES, nbd.MAX_PAYLOAD_BYTES].map((bytes) => integer(4, bytes));
      return [
        optionReply(option, nbd.REP.INFO, integer(2, nbd.INFO.EXPORT), description),
        optionReply(option, nbd.REP.INFO, integer(2, nbd.INFO.BLOCK_SIZE), ...blockSizes),
        ack,
      ];
    }
    default:
      return [optionReply(option, nbd.REP.ERR_UNSUP)];
  }
}

/** Fixed newstyle negotiation of the one export, which answers to any name. Returns whether the client takes it. */
export function* negotiate(socket: Socket, sizeBytes: number, transmissionFlags: number): Dialogue<boolean> {
  const send = (parts: Buffer[]): Promise<void> =>
    new Promise((resolve) => socket.write(Buffer.concat(parts), () => resolve()));
  const description = Buffer.concat([integer(8, sizeBytes), integer(2, transmissionFlags)]);

  yield send([integer(8, nbd.INIT_MAGIC), integer(8, nbd.OPTION_MAGIC), integer(2, HANDSHAKE_FLAGS)]);
  const clientFlags = Buffer.alloc(4);
  yield clientFlags;
  if (clientFlags.readUInt32BE() & ~HANDSHAKE_FLAGS) throw new TrackzeroError("it sent unknown handshake flags");

  const header = Buffer.alloc(nbd.OPTION_BYTES);
  for (;;) {
    yield header;
    if (header.readBigUInt64BE(0) !== nbd.OPTION_MAGIC) throw new TrackzeroError("it sent a malformed option");
    const option = header.readUInt32BE(8);
    const lengthBytes = header.readUInt32BE(12);
    if (lengthBytes > MAX_OPTION_BYTES) throw new TrackzeroError(`it sent an option of ${lengthBytes} bytes`);
    const data = Buffer.alloc(lengthBytes);
    yield data;

    if (option === nbd.OPT.EXPORT_NAME) {
      const padded = (clientFlags.readUInt32BE() & nbd.HANDSHAKE_FLAG.NO_ZEROES) === 0;
      yield send([description, Buffer.alloc(padded ? EXPORT_NAME_PADDING_BYTES : 0)]);
      return true;
    }
    yield send(answer(option, data, description));
    if (option === nbd.OPT.ABORT) return false;
    if (option === nbd.OPT.GO && isInfoRequest(data)) return true;
  }
}
