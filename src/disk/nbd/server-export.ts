// Checks each NBD request, and carries it out on the block device that all connections share.
import { errorCode } from "../../errors.js";
import { MIB } from "../../sizes.js";
import type { BlockDevice } from "../block-device.js";
import { CMD, CMD_FLAG, ERRNO, FLAG } from "./protocol.js";

export interface ExportOptions {
  readonly readOnly?: boolean;
  /** Discards a range. Clients are offered trim only if this is given. */
  readonly trim?: (offsetBytes: number, lengthBytes: number) => Promise<void>;
  /** Told of each error of the device, and of each client that is dropped. */
  readonly onError?: (error: unknown) => void;
}

export interface Request {
  readonly command: number;
  readonly flags: number;
  readonly offsetBytes: number;
  readonly lengthBytes: number;
}

/** A device as all connections share it. */
export interface Export {
  readonly sizeBytes: number;
  readonly transmissionFlags: number;
  /** Carries out a request and returns the error number for its reply, 0 if there is none. Never throws. */
  perform(request: Request, payload: Uint8Array): Promise<number>;
  flush(): Promise<void>;
}

const ERRNO_BY_CODE: Readonly<Record<string, number>> = {
  EPERM: ERRNO.EPERM,
  EROFS: ERRNO.EPERM,
  ENOMEM: ERRNO.ENOMEM,
  ENOSPC: ERRNO.ENOSPC,
  EDQUOT: ERRNO.ENOSPC,
  EFBIG: ERRNO.ENOSPC,
};

const ZEROES = new Uint8Array(MIB);

/** The protocol's success, where a reply has an error number. */
const NO_ERROR = 0;

/** Whether a command changes what the device holds. */
function isChange(command: number): boolean {
  return command === CMD.WRITE || command === CMD.WRITE_ZEROES || command === CMD.TRIM;
}

function allowedFlagsOf(command: number): number {
  return command === CMD.WRITE_ZEROES ? CMD_FLAG.FUA | CMD_FLAG.NO_HOLE : CMD_FLAG.FUA;
}

/** The error number with which a request is refused, or NO_ERROR. The first rule that applies decides. */
function refusalOf(request: Request, sizeBytes: number, { readOnly, trim }: ExportOptions): number {
  const { command, flags, offsetBytes, lengthBytes } = request;
  if (flags & ~allowedFlagsOf(command)) return ERRNO.EINVAL;
  if (readOnly && isChange(command)) return ERRNO.EPERM;
  if (command === CMD.TRIM && !trim) return ERRNO.EINVAL;

  const isInside = offsetBytes + lengthBytes <= sizeBytes;
  switch (command) {
    case CMD.FLUSH:
      return NO_ERROR;
    case CMD.READ:
    case CMD.TRIM:
      return isInside ? NO_ERROR : ERRNO.EINVAL;
    case CMD.WRITE:
    case CMD.WRITE_ZEROES:
      return isInside ? NO_ERROR : ERRNO.ENOSPC;
    default:
      return ERRNO.EINVAL;
  }
}

/** What the handshake tells a client that it may ask for. */
function transmissionFlagsOf({ readOnly, trim }: ExportOptions): number {
  const always = FLAG.HAS_FLAGS | FLAG.SEND_FLUSH | FLAG.CAN_MULTI_CONN;
  if (readOnly) return always | FLAG.READ_ONLY;
  const writable = always | FLAG.SEND_FUA | FLAG.SEND_WRITE_ZEROES;
  return trim ? writable | FLAG.SEND_TRIM : writable;
}

/** Zeroes are written like any data, because a hole under a cipher would read back as noise. */
async function writeZeroes(device: BlockDevice, offsetBytes: number, lengthBytes: number): Promise<void> {
  for (let doneBytes = 0; doneBytes < lengthBytes; doneBytes += ZEROES.length) {
    await device.write(ZEROES.subarray(0, lengthBytes - doneBytes), offsetBytes + doneBytes);
  }
}

/**
 * Returns a function that flushes the device, one flush at a time. A flush that is under way may have missed a
 * caller's write, so all who ask during it share the next one.
 */
function sharedFlush(device: BlockDevice): () => Promise<void> {
  let firstFailure: { error: unknown } | undefined;
  let latestFlush: Promise<void> = Promise.resolve();
  /** The flush that has been asked for and has not begun. */
  let waitingFlush: Promise<void> | undefined;

  async function beginFlush(): Promise<void> {
    waitingFlush = undefined;
    // Linux reports a failed write-back once and then forgets the data, so a later success would prove nothing.
    if (firstFailure) throw firstFailure.error;
    try {
      await device.flush();
    } catch (error) {
      firstFailure = { error };
      throw error;
    }
  }

  return async () => {
    waitingFlush ??= latestFlush.then(beginFlush, beginFlush);
    latestFlush = waitingFlush;
    await waitingFlush;
  };
}

export function exportDevice(device: BlockDevice, options: ExportOptions): Export {
  const { readOnly, trim, onError } = options;
  const flush = readOnly ? async (): Promise<void> => {} : sharedFlush(device);

  async function perform(request: Request, payload: Uint8Array): Promise<number> {
    const refusal = refusalOf(request, device.sizeBytes, options);
    if (refusal !== NO_ERROR) return refusal;
    const { command, flags, offsetBytes, lengthBytes } = request;
    try {
      switch (command) {
        case CMD.READ:
          await device.read(payload, offsetBytes);
          break;
        case CMD.WRITE:
          await device.write(payload, offsetBytes);
          break;
        case CMD.WRITE_ZEROES:
          await writeZeroes(device, offsetBytes, lengthBytes);
          break;
        case CMD.TRIM:
          await trim?.(offsetBytes, lengthBytes);
          break;
        case CMD.FLUSH:
          await flush();
          break;
      }
      // FUA, "force unit access", asks that a change be durable before its reply is sent.
      if (isChange(command) && flags & CMD_FLAG.FUA) await flush();
      return NO_ERROR;
    } catch (error) {
      onError?.(error);
      return ERRNO_BY_CODE[errorCode(error) ?? ""] ?? ERRNO.EIO;
    }
  }

  return { sizeBytes: device.sizeBytes, transmissionFlags: transmissionFlagsOf(options), perform, flush };
}
