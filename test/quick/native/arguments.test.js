// Each function of the addon throws for an argument of the wrong type, length or range, before it does anything.
import { closeSync, writeSync } from "node:fs";
import { constants } from "node:os";
import { inspect } from "node:util";
import test from "ava";
import { loadAddon } from "../../../dist/src/host/addon.js";

const addon = loadAddon();
const NEVER_RIGHT = [undefined, null, true, 1n, {}, [], () => 1, Symbol("x"), { valueOf: () => 1 }];

function detached(length) {
  const bytes = new Uint8Array(length);
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  return bytes;
}

/** A kind of argument is one right value and many wrong ones. */
const bytes = (length, ...wrong) => ({
  right: Buffer.alloc(length),
  wrong: [
    ...[4096, "x".repeat(length), new ArrayBuffer(length), new DataView(new ArrayBuffer(length))],
    ...[Int8Array, Uint8ClampedArray, Int32Array].map((Kind) => new Kind(length)),
    ...wrong,
  ],
});
const exactly = (length) => bytes(length, Buffer.alloc(length - 1), Buffer.alloc(length + 1), detached(length));
const upTo = (maximum) => ({ right: maximum, wrong: [-1, 0.5, Number.NaN, Infinity, maximum + 1, "1", Buffer.of(1)] });
const descriptor = upTo(2 ** 31 - 1);
const path = { right: "", wrong: [4096, Buffer.from("absent\0"), "absent\0/folder", "x".repeat(4096)] };
const overlongRequest = Buffer.alloc(312);
overlongRequest.writeUInt32LE(313, 12);
const xts = [exactly(480), exactly(480), bytes(32, Buffer.alloc(31)), upTo(Number.MAX_SAFE_INTEGER)];
const pbkdf2 = (length) => [...Array.from({ length: 4 }, () => exactly(length)), { ...upTo(2 ** 32 - 1), right: 1 }];

const SIGNATURES = {
  lock: [bytes(0)],
  unlock: [bytes(0)],
  raiseLockLimit: [],
  forbidCoreDumps: [],
  socketPair: [],
  receiveDescriptor: [descriptor],
  lockAllMemory: [],
  lockUsedMemory: [],
  hasLauncherFilter: [],
  isIoFlusher: [],
  lockFile: [descriptor],
  mountRamfs: [path],
  detachMount: [path],
  deviceMapper: [descriptor, upTo(255), bytes(312, Buffer.alloc(311), overlongRequest)],
  pbkdf2Sha256: pbkdf2(32),
  pbkdf2Sha512: pbkdf2(64),
  aesExpandKey: [exactly(480), exactly(32)],
  aesXtsEncrypt: xts,
  aesXtsDecrypt: xts,
};

for (const name of Object.keys(addon)) {
  test(`${name} refuses wrong arguments`, (t) => {
    const right = SIGNATURES[name].map((kind) => kind.right);
    const refuses = (args) =>
      t.throws(() => addon[name](...args), { instanceOf: TypeError, message: / takes / }, inspect(args));
    refuses([...right, 0]);
    for (const [index, { wrong }] of SIGNATURES[name].entries()) {
      refuses(right.slice(0, index));
      for (const value of [...NEVER_RIGHT, ...wrong]) refuses(right.with(index, value));
    }
    // Those without arguments would change this process.
    if (right.length > 0) t.notThrows(() => addon[name](...right));
  });
}

test("a socket that brings no descriptor gives an error, and is not waited for", (t) => {
  const [ours, theirs] = addon.socketPair();
  t.is(addon.receiveDescriptor(ours), -constants.errno.EAGAIN);
  writeSync(theirs, "x");
  t.is(addon.receiveDescriptor(ours), -constants.errno.EPROTO);
  closeSync(theirs);
  t.is(addon.receiveDescriptor(ours), -constants.errno.EPROTO);
  closeSync(ours);
});
