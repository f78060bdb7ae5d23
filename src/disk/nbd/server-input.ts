// Reads an NBD client's socket into the buffers that the server asks for, with as little copying as it can.
import { Socket, type SocketConstructorOpts } from "node:net";

/**
 * One side of a conversation. It yields a buffer, which is filled from the socket before it goes on,
 * or a promise, during which nothing is read. Returning or throwing ends the reading.
 */
export type Dialogue<T = void> = Generator<Uint8Array | Promise<void>, T, void>;

/** Small messages are gathered here, many to a system call. Larger ones land directly where they are wanted. */
const STAGING_BYTES = 32 * 1024;

export interface Conversation {
  readonly socket: Socket;
  /** Settles when nothing more will be read, with the reason if that is an error of the dialogue's. */
  readonly ended: Promise<unknown>;
  stopReading(): void;
}

/** Runs a dialogue on a socket that a server accepted with `pauseOnConnect`. */
export function converse(accepted: Socket, begin: (socket: Socket) => Dialogue): Conversation {
  const staging = Buffer.allocUnsafeSlow(STAGING_BYTES);
  let staged = staging.subarray(0, 0);
  let unfilled: Uint8Array = staged;
  let state: "reading" | "waiting" | "ended" = "reading";
  let end: (reason?: unknown) => void = () => {};
  const ended = new Promise<unknown>((resolve) => {
    end = (reason) => {
      state = "ended";
      resolve(reason);
    };
  });

  function step(): void {
    const next = dialogue.next();
    if (next.done) end();
    else if (next.value instanceof Uint8Array) unfilled = next.value;
    else {
      state = "waiting";
      next.value.then(carryOn, end);
    }
  }

  /** Feeds the dialogue what has arrived, and says whether it wants more. */
  function advance(): boolean {
    try {
      while (state === "reading") {
        if (unfilled.length === 0) step();
        else if (staged.length === 0) return true;
        else {
          const count = staged.copy(unfilled);
          staged = staged.subarray(count);
          unfilled = unfilled.subarray(count);
        }
      }
    } catch (error) {
      end(error);
    }
    return false;
  }

  function carryOn(): void {
    if (state === "ended") return;
    state = "reading";
    if (advance()) socket.resume();
  }

  const onread = {
    buffer: (): Uint8Array => (state === "reading" && unfilled.length >= STAGING_BYTES ? unfilled : staging),
    callback(count: number, buffer: Uint8Array): boolean {
      if (buffer === staging) staged = staging.subarray(0, count);
      else unfilled = unfilled.subarray(count);
      return advance();
    },
  };
  // Node offers `onread` only to a socket's constructor, so the accepted socket's handle moves to a new one.
  // Otherwise every 64 KiB of a write would be allocated, and copied once more.
  const donor = accepted as Socket & { _handle: unknown };
  const socket = new Socket({ handle: donor._handle, onread, allowHalfOpen: true } as SocketConstructorOpts);
  donor._handle = null;
  donor.destroy();

  const stopReading = (): void => end();
  socket.on("end", stopReading).on("error", stopReading);
  socket.on("close", () => {
    stopReading();
    staging.fill(0);
  });
  const dialogue = begin(socket);
  carryOn();
  return { socket, ended, stopReading };
}
