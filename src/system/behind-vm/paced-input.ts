// Slows a pasted password down to what the BIOS's serial console can take.
import { Transform } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";

/** SeaBIOS empties the serial port at each tick of its 55 ms timer, into a buffer of 16 bytes, and drops the rest. */
const BYTES_PER_PIECE = 6;
const PAUSE_MS = 60;
/** Enough for many passwords. What follows goes to an OS, which needs no pacing. */
const PACED_BYTES = 1024;

export function pacedInput(): Transform {
  let sentBytes = 0;
  async function send(stream: Transform, chunk: Buffer): Promise<void> {
    let rest = chunk;
    while (rest.length > BYTES_PER_PIECE && sentBytes < PACED_BYTES) {
      stream.push(rest.subarray(0, BYTES_PER_PIECE));
      rest = rest.subarray(BYTES_PER_PIECE);
      sentBytes += BYTES_PER_PIECE;
      await sleep(PAUSE_MS);
    }
    stream.push(rest);
    sentBytes += rest.length;
  }
  return new Transform({
    transform(chunk: Buffer, _encoding, done) {
      void send(this, chunk).then(() => done());
    },
  });
}
