import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import test from "ava";
import { execa } from "execa";
import { fileWith } from "../../support/cli.js";
import { MIB, mountUser, until } from "../../support/mounts.js";
import { COMMAND, FUA, openExport } from "../../support/nbd-wire.js";

async function serve(user, path, ...flags) {
  const socket = user.at("nbd");
  const born = () => statSync(socket, { throwIfNoEntry: false })?.mtimeMs;
  const stale = born();
  const child = user.run(["serve", path, "--socket", socket, ...user.password, ...flags]);
  await until("the socket appears", () => ![undefined, stale].includes(born()) || child.exitCode !== null);
  const stop = (signal = "SIGTERM") => child.kill(signal) && child;
  return { socket, uri: `nbd+unix:///?socket=${socket}`, stop };
}

async function plaintext(user, path) {
  const options = { encoding: "buffer", stripFinalNewline: false };
  return Buffer.from((await user.run(["volume", "export", path, "-o", "-", ...user.password], options)).stdout);
}

test("nbdinfo, nbdcopy, qemu-img and fio's verify mode pass, and SIGTERM ends it cleanly", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "none" });
  const { socket, uri, stop } = await serve(user, path);
  const size = Number((await execa("nbdinfo", ["--size", uri])).stdout);
  t.is(size, 8 * MIB - 256 * 1024);
  t.is(statSync(socket).mode & 0o077, 0);

  for (const sizes of ["--bs=4k", "--bsrange=512-300k", "--bs=1000"]) {
    const load = ["--rw=randwrite", "--iodepth=32", "--numjobs=2", "--size=3m", "--offset_increment=3m"];
    const verify = ["--verify=crc32c", "--verify_fatal=1", "--verify_state_save=0"];
    await execa("fio", ["--name=verify", "--ioengine=nbd", `--uri=${uri}`, ...load, sizes, ...verify]);
  }
  const first = fileWith(user.folder, "first", randomBytes(size).fill(0, MIB, 3 * MIB));
  await execa("nbdcopy", [first, uri]);
  await execa("qemu-img", ["compare", "-f", "raw", "-F", "raw", first, uri]);
  const second = fileWith(user.folder, "second", randomBytes(size).fill(0, 4 * MIB, 5 * MIB));
  await execa("qemu-img", ["convert", "-n", "-f", "raw", "-O", "raw", second, uri]);
  await execa("nbdcopy", [uri, user.at("copy")]);
  t.true(readFileSync(user.at("copy")).equals(readFileSync(second)));

  t.regex((await user.expect(4, ["serve", path, "--socket", user.at("other"), ...user.password])).stderr, /in use/);
  t.is((await stop()).exitCode, 0);
  t.false(existsSync(socket));
  t.true((await plaintext(user, path)).equals(readFileSync(second)));
  t.false(readFileSync(path).includes(readFileSync(second).subarray(0, 32)));
});

test("killing the server under load loses no flushed write", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "none", sizeBytes: 33 * MIB, cipher: "serpent-aes" });
  const flushed = [];
  // The second round also finds the first one's socket left behind.
  for (const round of [0, 1]) {
    const { socket, stop } = await serve(user, path);
    const writers = [0, 1, 2, 3].map(async (writer) => {
      const { ask } = await openExport(socket);
      for (let index = 0; index < 400; index++) {
        const write = { offset: (4 * round + writer) * 4 * MIB + index * 9001, data: randomBytes(9001) };
        const reply = await ask({ command: COMMAND.write, flags: writer % 2 ? FUA : 0, ...write });
        if ((writer % 2 ? reply : await ask({ command: COMMAND.flush }))?.errno !== 0) return;
        if (flushed.push(write) === 100 * (round + 1)) await stop("SIGKILL");
      }
    });
    await Promise.all(writers);
  }
  const contents = await plaintext(user, path);
  t.true(flushed.length >= 200);
  t.true(flushed.every(({ offset, data }) => contents.subarray(offset, offset + data.length).equals(data)));
});

test("with --trim, whole sectors are freed and the leak is stated", async (t) => {
  const user = mountUser(t);
  const path = await user.volume("volume", { filesystem: "none" });
  const [before, blocks] = [await plaintext(user, path), statSync(path).blocks];
  const { socket, stop } = await serve(user, path, "--trim");
  t.is((await (await openExport(socket)).ask({ command: COMMAND.trim, offset: 100, length: 4 * MIB })).errno, 0);
  t.regex((await stop()).stderr, /which parts are in use/);
  t.true(statSync(path).blocks < blocks - 8000);
  const after = await plaintext(user, path);
  for (const range of [[0, 512], [4 * MIB]]) t.true(after.subarray(...range).equals(before.subarray(...range)));
});

for (const format of ["truecrypt", "truecrypt5"]) {
  test(`${format}: the first write into the hidden volume is refused, and every write after it`, async (t) => {
    const user = mountUser(t);
    const path = await user.volume("volume", { format, filesystem: "fat", hiddenBytes: 2 * MIB });
    const hidden = await user.json(["volume", "info", path, "--password-file", user.hiddenPasswordFile]);
    const start = hidden.dataOffset - (await user.json(["volume", "info", path, ...user.password])).dataOffset;
    const before = readFileSync(path);
    const { socket, stop } = await serve(user, path, "--protect-hidden-password-file", user.hiddenPasswordFile);
    const { ask } = await openExport(socket);
    const { data } = await ask({ command: COMMAND.read, offset: start - 512, length: 512 });
    t.is((await ask({ command: COMMAND.write, offset: start - 512, data })).errno, 0);
    t.is((await ask({ command: COMMAND.write, offset: start - 512, data: Buffer.alloc(513) })).errno, 1);
    t.is((await ask({ command: COMMAND.zero, length: 512 })).errno, 1);
    t.is((await ask({ command: COMMAND.read, length: 512 })).errno, 0);
    const { exitCode, stderr } = await stop();
    t.deepEqual([exitCode, stderr.match(/Damage prevented/g)?.length], [0, 1]);
    t.true(readFileSync(path).equals(before));
  });
}
