import { errorCode } from "../errors.js";
import { MIB } from "../sizes.js";
import type { BlockDevice } from "./block-device.js";
import { CMD, CMD_FLAG, ERRNO, FLAG } from "./nbd-protocol.js";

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

export function exportDevice(device: BlockDevice, { readOnly, trim, onError }: ExportOptions): Export {
  const writing = FLAG.SEND_FUA | FLAG.SEND_WRITE_ZEROES | (trim ? FLAG.SEND_TRIM : 0);
  let flushFailure: { error: unknown } | undefined;
  let lastFlush: Promise<void> = Promise.resolve();
  let nextFlush: Promise<void> | undefined;

  // Linux reports a failed write-back once and then forgets the data, so a later success would prove nothing.
  async function flushDevice(): Promise<void> {
    nextFlush = undefined;
    if (flushFailure) throw flushFailure.error;
    try {
      await device.flush();
    } catch (error) {
      flushFailure = { error };
      throw error;
    }
  }

  /** Flushes run one at a time. Everybody who asks during one shares the next. */
  async function flush(): Promise<void> {
    if (readOnly) return;
    nextFlush ??= lastFlush.then(flushDevice, flushDevice);
    lastFlush = nextFlush;
    await nextFlush;
  }

  function objection({ command, flags, offsetBytes, lengthBytes }: Request): number {
    const allowedFlags = CMD_FLAG.FUA | (command === CMD.WRITE_ZEROES ? CMD_FLAG.NO_HOLE : 0);
    if (flags & ~allowedFlags) return ERRNO.EINVAL;
    const inside = offsetBytes + lengthBytes <= device.sizeBytes;
    switch (command) {
      case CMD.FLUSH:
        return 0;
      case CMD.READ:
        return inside ? 0 : ERRNO.EINVAL;
      case CMD.WRITE:
      case CMD.WRITE_ZEROES:
        return readOnly ? ERRNO.EPERM : inside ? 0 : ERRNO.ENOSPC;
      case CMD.TRIM:
        return readOnly ? ERRNO.EPERM : inside && trim ? 0 : ERRNO.EINVAL;
      default:
        return ERRNO.EINVAL;
    }
  }

  // Zeroes are written like any data: a hole under a cipher would read back as noise.
  async function writeZeroes(offsetBytes: number, lengthBytes: number): Promise<void> {
    for (let done = 0; done < lengthBytes; done += ZEROES.length) {
      await device.write(ZEROES.subarray(0, lengthBytes - done), offsetBytes + done);
    }
  }

  async function perform(request: Request, payload: Uint8Array): Promise<number> {
    const refusal = objection(request);
    if (refusal !== 0) return refusal;
    const { command, flags, offsetBytes, lengthBytes } = request;
    try {
      if (command === CMD.READ) await device.read(payload, offsetBytes);
      else if (command === CMD.WRITE) await device.write(payload, offsetBytes);
      else if (command === CMD.WRITE_ZEROES) await writeZeroes(offsetBytes, lengthBytes);
      else if (command === CMD.TRIM) await trim?.(offsetBytes, lengthBytes);
      if (command === CMD.FLUSH || (flags & CMD_FLAG.FUA && command !== CMD.READ)) await flush();
      return 0;
    } catch (error) {
      onError?.(error);
      return ERRNO_BY_CODE[errorCode(error) ?? ""] ?? ERRNO.EIO;
    }
  }

  return {
    sizeBytes: device.sizeBytes,
    transmissionFlags: FLAG.HAS_FLAGS | FLAG.SEND_FLUSH | FLAG.CAN_MULTI_CONN | (readOnly ? FLAG.READ_ONLY : writing),
    perform,
    flush,
  };
}
