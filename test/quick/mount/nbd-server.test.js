import { randomBytes } from "node:crypto";
import { existsSync, linkSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import test from "ava";
import { execa } from "execa";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { serveNbd } from "../../../dist/src/disk/nbd/server.js";
import { fileWith, scratch } from "../../support/cli.js";
import { COMMAND, FUA, greet, openExport, optionBytes, requestBytes } from "../../support/nbd-wire.js";

const MIB = 1 << 20;
const [EPERM, EIO, EINVAL, ENOSPC] = [1, 5, 22, 28];

async function serving(t, { size = MIB, override = () => ({}), ...options } = {}) {
  const folder = scratch(t);
  const bytes = randomBytes(size);
  const socketPath = join(folder, "nbd");
  const memory = memoryDevice(bytes);
  const server = await serveNbd({ ...memory, ...override(memory) }, { socketPath, ...options });
  t.teardown(() => server.close().catch(() => {}));
  return { folder, bytes, socketPath, server, uri: `nbd+unix:///?socket=${socketPath}` };
}

test("libnbd sees the features, and copies both ways over several connections", async (t) => {
  const { folder, bytes, uri } = await serving(t, { size: 9 * MIB + 512 });
  const info = JSON.parse((await execa("nbdinfo", ["--json", "--list", uri])).stdout);
  t.is(info.protocol, "newstyle-fixed");
  const features = { can_flush: true, can_fua: true, can_zero: true, can_multi_conn: true, can_trim: false };
  t.like(info.exports[0], { ...features, "export-size": bytes.length, block_size_minimum: 1 });
  const source = fileWith(folder, "in", randomBytes(bytes.length).fill(0, MIB, 4 * MIB));
  await execa("nbdcopy", ["--flush", source, uri]);
  t.true(bytes.equals(readFileSync(source)));
  await execa("nbdcopy", ["--request-size=4194304", uri, join(folder, "out")]);
  t.true(bytes.equals(readFileSync(join(folder, "out"))));
});

test("requests are understood however the stream is cut up", async (t) => {
  const { bytes, socketPath } = await serving(t);
  const client = await openExport(socketPath);
  const writes = [1, 511, 70_001, 0, 32_768, 13].map((length, i) => ({
    offset: 100_003 * i,
    data: randomBytes(length),
  }));
  const stream = Buffer.concat(writes.map((write) => requestBytes({ command: COMMAND.write, ...write })));
  for (let sent = 0, step = 1; sent < stream.length; sent += step, step = Math.ceil(step * 1.4)) {
    client.socket.write(stream.subarray(sent, sent + step));
    await delay(1);
  }
  for (const { offset, data } of writes) {
    t.is((await client.take(16)).readUInt32BE(4), 0);
    t.deepEqual(bytes.subarray(offset, offset + data.length), data);
  }
});

test("a client that reads no replies is given bounded memory, and loses none of them", async (t) => {
  let reads = 0;
  const override = (memory) => ({ read: (target, offset) => ++reads && memory.read(target, offset) });
  const { bytes, socketPath } = await serving(t, { override });
  const client = await openExport(socketPath);
  const length = MIB / 4;
  client.socket.write(Buffer.concat(Array(60).fill(requestBytes({ command: COMMAND.read, length }))));
  await delay(100);
  t.true(reads < 20);
  for (let i = 0; i < 60; i++) t.true((await client.take(16 + length)).subarray(16).equals(bytes.subarray(0, length)));
});

test("requests that cannot be met get an error, and the connection lives on", async (t) => {
  const { bytes, socketPath } = await serving(t);
  const before = Buffer.from(bytes);
  const { ask } = await openExport(socketPath);
  const data = Buffer.alloc(2);
  for (const [request, errno] of [
    [{ command: COMMAND.read, offset: MIB - 1, length: 2 }, EINVAL],
    [{ command: COMMAND.read, offset: 2n ** 64n - 1n, length: 2 }, EINVAL],
    [{ command: COMMAND.write, offset: MIB - 1, data }, ENOSPC],
    [{ command: COMMAND.write, flags: 0x80, data }, EINVAL],
    [{ command: COMMAND.zero, length: 2 ** 32 - 1 }, ENOSPC],
    [{ command: COMMAND.trim, length: 512 }, EINVAL],
    [{ command: 99 }, EINVAL],
    [{ command: COMMAND.read, offset: MIB - 1, length: 1 }, 0],
  ]) {
    t.is((await ask(request)).errno, errno);
  }
  t.true(bytes.equals(before));
});

test("malformed and oversized messages end that connection and no other", async (t) => {
  const dropped = [];
  const { socketPath } = await serving(t, { onError: (error) => dropped.push(error.message) });
  const bystander = await openExport(socketPath);
  for (const [open, message] of [
    [greet, Buffer.alloc(16, 7)],
    [greet, optionBytes(7, undefined, 2 ** 31)],
    [openExport, Buffer.alloc(28, 7)],
    [openExport, requestBytes({ command: COMMAND.read, length: 32 * MIB + 1 })],
    [openExport, requestBytes({ command: COMMAND.write, length: 2 ** 32 - 1 })],
  ]) {
    const client = await open(socketPath);
    client.socket.write(message);
    t.is(await client.take(1), undefined);
    t.is((await bystander.ask({ command: COMMAND.read, length: 1 })).errno, 0);
  }
  t.is(dropped.length, 5);
});

test("an option with inconsistent lengths is rejected, and negotiation goes on", async (t) => {
  const { socket, take } = await greet((await serving(t)).socketPath);
  socket.write(Buffer.concat([optionBytes(7, Buffer.from("ffffffff0000", "hex")), optionBytes(1234), optionBytes(2)]));
  for (const type of [0x80000003, 0x80000001, 1]) t.is((await take(20)).readUInt32BE(12), type);
});

test("a write whose data is cut short changes nothing", async (t) => {
  const { bytes, socketPath } = await serving(t);
  const before = Buffer.from(bytes);
  const client = await openExport(socketPath);
  client.socket.end(requestBytes({ command: COMMAND.write, length: 100_000, data: Buffer.alloc(99_999) }));
  t.is(await client.take(1), undefined);
  t.true(bytes.equals(before));
});

test("flush and FUA are answered only after the device has flushed", async (t) => {
  let flushes = 0;
  const { socketPath } = await serving(t, { override: () => ({ flush: () => delay(20).then(() => flushes++) }) });
  const { ask } = await openExport(socketPath);
  for (const [request, expected] of [
    [{ command: COMMAND.write, data: Buffer.alloc(1) }, 0],
    [{ command: COMMAND.flush }, 1],
    [{ command: COMMAND.write, flags: FUA, data: Buffer.alloc(1) }, 2],
    [{ command: COMMAND.zero, flags: FUA, length: 1 }, 3],
  ]) {
    await ask(request);
    t.is(flushes, expected);
  }
});

test("after one failed flush no flush succeeds", async (t) => {
  let flushes = 0;
  const flush = () => (flushes++ === 0 ? Promise.reject(new Error("write-back failed")) : Promise.resolve());
  const { socketPath, server } = await serving(t, { override: () => ({ flush }) });
  const { ask } = await openExport(socketPath);
  for (let i = 0; i < 2; i++) t.is((await ask({ command: COMMAND.flush })).errno, EIO);
  await t.throwsAsync(server.close(), { message: "write-back failed" });
});

test("a read-only export refuses every kind of write", async (t) => {
  const { ask, flags } = await openExport((await serving(t, { readOnly: true, trim: () => t.fail() })).socketPath);
  t.truthy(flags & 2);
  t.is((await ask({ command: COMMAND.write, data: Buffer.alloc(1) })).errno, EPERM);
  for (const command of [COMMAND.zero, COMMAND.trim]) t.is((await ask({ command, length: 512 })).errno, EPERM);
});

test("the socket is private, is never taken from a live server, and goes away on close", async (t) => {
  const { folder, socketPath, server } = await serving(t);
  const device = memoryDevice(Buffer.alloc(512));
  t.is(statSync(socketPath).mode & 0o777, 0o600);
  t.deepEqual(readdirSync(folder), ["nbd"]);
  await t.throwsAsync(serveNbd(device, { socketPath }), { name: "RefusedError" });
  await t.throwsAsync(serveNbd(device, { socketPath: fileWith(folder, "file", "x") }), { name: "RefusedError" });
  await t.throwsAsync(serveNbd(device, { socketPath: join(folder, "x".repeat(120)) }), { name: "UsageError" });

  const stale = join(folder, "stale");
  linkSync(socketPath, stale);
  const idle = await openExport(socketPath);
  await server.close();
  t.is(await idle.take(1), undefined);
  t.false(existsSync(socketPath));
  await (await serveNbd(device, { socketPath: stale })).close();
});
