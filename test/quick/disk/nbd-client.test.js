// The client against a scripted server, whose numbers come from the specification.
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { connectNbd } from "../../../dist/src/disk/nbd/client.js";
import { TrackzeroError } from "../../../dist/src/errors.js";
import { scratch } from "../../support/cli.js";
import { COMMAND, optionBytes, requestBytes } from "../../support/nbd-wire.js";

const [OPT_ABORT, OPT_GO, REP_ACK, REP_INFO, REP_ERR_POLICY] = [2, 7, 1, 3, 0x80000002];
const GREETING = Buffer.from("NBDMAGICIHAVEOPT\0\x03", "latin1");
const HELLO = Buffer.concat([Buffer.of(0, 0, 0, 1), optionBytes(OPT_GO, Buffer.alloc(6))]);
const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const word = (value) => value.toString(16).padStart(8, "0");

function optionReply(type, data = Buffer.alloc(0), option = OPT_GO) {
  return Buffer.concat([hex(`0003e889045565a9 ${word(option)} ${word(type)} ${word(data.length)}`), data]);
}

const exportOf = (size, flags = "0005") =>
  Buffer.concat([optionReply(REP_INFO, hex(`0000 ${size} ${flags}`)), optionReply(REP_ACK)]);
const ONE_MIB = "0000000000100000";
const simpleReply = (errno, cookie) => hex(`67446698 ${word(errno)} 00000000 ${word(cookie)}`);

/** Sends each `[afterBytes, reply]` once that much has arrived; a null reply hangs up. `received` is all that came. */
async function scripted(t, script, greeting = GREETING) {
  const path = join(scratch(t), "nbd");
  const server = createServer();
  const received = once(server, "connection").then(async ([socket]) => {
    let bytes = Buffer.alloc(0);
    socket.on("error", () => {}).write(greeting);
    socket.on("data", (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      while (script.length > 0 && bytes.length >= script[0][0]) {
        const [, reply] = script.shift();
        if (reply === null) socket.end();
        else socket.write(reply);
      }
    });
    await new Promise((resolve) => socket.on("close", resolve));
    return bytes;
  });
  await once(server.listen(path), "listening");
  t.teardown(() => server.close());
  return { connect: () => connectNbd(path, "disk.qcow2"), received };
}

test("a refusal is reported as plain text, and answered with NBD_OPT_ABORT", async (t) => {
  const server = await scripted(t, [[HELLO.length, optionReply(REP_ERR_POLICY, Buffer.from("not\x1b[2J today"))]]);
  await t.throwsAsync(server.connect(), { message: "The server for disk.qcow2 refused the export: not [2J today." });
  t.deepEqual(await server.received, Buffer.concat([HELLO, optionBytes(OPT_ABORT)]));
});

test("a broken handshake is a clean error", async (t) => {
  const cases = [
    [optionReply(REP_ACK), /no usable size/],
    [exportOf("ffffffffffffffff"), /no usable size/],
    [optionReply(REP_ACK, undefined, OPT_ABORT), /malformed/],
    [hex(`0003e889045565a9 ${word(OPT_GO)} ${word(REP_INFO)} ffffffff`), /malformed/],
    [null, /closed the connection/],
  ];
  for (const [reply, message] of cases) {
    const server = await scripted(t, [[HELLO.length, reply]]);
    await t.throwsAsync(server.connect(), { instanceOf: TrackzeroError, message });
  }
  const other = await scripted(t, [], Buffer.from("HTTP/1.1 400 Bad Request\r\n"));
  await t.throwsAsync(other.connect(), { message: /does not speak NBD/ });
});

test("replies may come in any order, and an error spares the connection", async (t) => {
  const replies = Buffer.concat([simpleReply(0, 3), hex("cc"), simpleReply(5, 2), simpleReply(0, 1), hex("aa")]);
  const server = await scripted(t, [
    [HELLO.length, exportOf(ONE_MIB)],
    [HELLO.length + 3 * 28, replies],
  ]);
  const device = await server.connect();
  const bytes = Buffer.alloc(3);
  const results = await Promise.allSettled([0, 1, 2].map((at) => device.read(bytes.subarray(at, at + 1), at)));
  await device.close();
  t.deepEqual(bytes, hex("aa00cc"));
  t.deepEqual(
    results.map(({ reason }) => reason?.code),
    [undefined, "EIO", undefined],
  );
});

test("closing lets a request in flight end, and nothing follows NBD_CMD_DISC", async (t) => {
  const server = await scripted(t, [
    [HELLO.length, exportOf(ONE_MIB)],
    [HELLO.length + 28, Buffer.concat([simpleReply(0, 1), hex("aa")])],
  ]);
  const device = await server.connect();
  const byte = Buffer.alloc(1);
  const pending = [device.read(byte, 0), device.close()];
  await t.throwsAsync(device.write(byte, 0), { message: /is closed/ });
  await Promise.all([...pending, device.close()]);
  t.is(byte[0], 0xaa);
  const requests = [
    { command: COMMAND.read, length: 1 },
    { command: COMMAND.disconnect, cookie: 2 },
  ];
  t.deepEqual(await server.received, Buffer.concat([HELLO, ...requests.map(requestBytes)]));
});

test("a server that dies or answers nobody fails every request, then and later", async (t) => {
  for (const reply of [null, simpleReply(0, 99)]) {
    const server = await scripted(t, [
      [HELLO.length, exportOf(ONE_MIB)],
      [HELLO.length + 28, reply],
    ]);
    const device = await server.connect();
    await t.throwsAsync(device.flush(), { instanceOf: TrackzeroError });
    await t.throwsAsync(device.read(Buffer.alloc(1), 0), { instanceOf: TrackzeroError });
    await device.close();
  }
});

test("a writable export that cannot flush never passes for durable", async (t) => {
  const server = await scripted(t, [[HELLO.length, exportOf(ONE_MIB, "0001")]]);
  const device = await server.connect();
  await t.throwsAsync(device.flush(), { message: /cannot flush/ });
  await device.close();
});
