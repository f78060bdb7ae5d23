// Constants of the Network Block Device protocol, named as its specification (proto.md) names them, less "NBD_".
// Every integer on the wire is big-endian.

/** "NBDMAGIC", the first eight bytes that a server sends. */
export const INIT_MAGIC: bigint = 0x4e42444d41474943n;
/** "IHAVEOPT": follows INIT_MAGIC, and starts each option that a client sends. */
export const OPTION_MAGIC: bigint = 0x49484156454f5054n;
export const OPTION_REPLY_MAGIC: bigint = 0x3e889045565a9n;
export const REQUEST_MAGIC: number = 0x25609513;
export const SIMPLE_REPLY_MAGIC: number = 0x67446698;

/** INIT_MAGIC, OPTION_MAGIC, handshake flags (2). The client answers with its own flags (4). */
export const GREETING_BYTES: number = 18;
/** OPTION_MAGIC, option (4), length of the data (4). */
export const OPTION_BYTES: number = 16;
/** OPTION_REPLY_MAGIC, option (4), reply type (4), length of the data (4). */
export const OPTION_REPLY_BYTES: number = 20;
/** REQUEST_MAGIC, command flags (2), command (2), cookie (8), offset (8), length (4). */
export const REQUEST_BYTES: number = 28;
/** SIMPLE_REPLY_MAGIC, error (4), cookie (8). */
export const SIMPLE_REPLY_BYTES: number = 16;
/** The largest read or write that every client and server must accept. */
export const MAX_PAYLOAD_BYTES: number = 32 * 1024 * 1024;

/** The same bits serve for the server's handshake flags and for the client's. */
export const HANDSHAKE_FLAG = { FIXED_NEWSTYLE: 1, NO_ZEROES: 2 } as const;

export const OPT = { EXPORT_NAME: 1, ABORT: 2, LIST: 3, INFO: 6, GO: 7 } as const;

/** Set in the type of every option reply that reports an error. */
export const REP_ERROR_BIT: number = 0x80000000;
export const REP = {
  ACK: 1,
  SERVER: 2,
  INFO: 3,
  ERR_UNSUP: 0x80000001,
  ERR_INVALID: 0x80000003,
} as const;

export const INFO = { EXPORT: 0, BLOCK_SIZE: 3 } as const;

/** Transmission flags: what an export can do. */
export const FLAG = {
  HAS_FLAGS: 1 << 0,
  READ_ONLY: 1 << 1,
  SEND_FLUSH: 1 << 2,
  SEND_FUA: 1 << 3,
  SEND_TRIM: 1 << 5,
  SEND_WRITE_ZEROES: 1 << 6,
  CAN_MULTI_CONN: 1 << 8,
} as const;

export const CMD = { READ: 0, WRITE: 1, DISC: 2, FLUSH: 3, TRIM: 4, WRITE_ZEROES: 6 } as const;

export const CMD_FLAG = { FUA: 1 << 0, NO_HOLE: 1 << 1 } as const;

/** The errors that a reply can carry. */
export const ERRNO = {
  EPERM: 1,
  EIO: 5,
  ENOMEM: 12,
  EINVAL: 22,
  ENOSPC: 28,
  EOVERFLOW: 75,
  ENOTSUP: 95,
  ESHUTDOWN: 108,
} as const;
