// The check that every run of the binary goes through: exit 4 means that nothing was written.
import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { runTrackzero } from "../../../dist/harness/run-trackzero.js";
import { requireTool } from "../../../dist/src/host/tools.js";
import { fileWith, root, scratch, trackzero } from "../../support/cli.js";

const tool = (name, ...args) => execa(requireTool(name), args);
const writeByte = (path, offset = 4096) => `printf x | dd of="${path}" bs=1 seek=${offset} conv=notrunc status=none`;

/** A stand-in for the binary, which runs shell code and then claims to have refused. */
const refusing = (code, args, options) =>
  trackzero(args, { command: ["sh", "-c", `sleep 0.03; ${code}; exit 4`, "sh"], ...options });
const caught = (t, running, change) => t.throwsAsync(running, { message: (text) => text.includes(change) });

function sparseImage(folder) {
  const disk = fileWith(folder, "disk.img", "");
  truncateSync(disk, 2 ** 40);
  return disk;
}

test("one byte in a terabyte image is noticed, even with its modification time put back", async (t) => {
  const folder = scratch(t);
  const [disk, times] = [sparseImage(folder), fileWith(folder, "times", "")];
  await execa("touch", ["-r", disk, times]);
  t.like(await refusing('head -c 1M "$1" >/dev/null; : >>"$1"', [disk]), { exitCode: 4 });
  const stealthy = `${writeByte(disk, 2 ** 39)}; touch -r "${times}" "${disk}"`;
  await caught(t, refusing(stealthy, [disk]), `${disk} was written`);
});

test("a small container may have its access time put back, but not a byte changed", async (t) => {
  const folder = scratch(t);
  const [volume, times] = [fileWith(folder, "volume", Buffer.alloc(2 ** 20)), fileWith(folder, "times", "")];
  await execa("touch", ["-r", volume, times]);
  const restore = `touch -r "${times}" "${volume}"`;
  t.like(await refusing(`cat "$1" >/dev/null; ${restore}`, [volume]), { exitCode: 4 });
  await caught(t, refusing(`${writeByte(volume)}; ${restore}`, [volume]), `${volume} was written`);
});

test("a disk is watched however the arguments name it", async (t) => {
  const [disk, elsewhere] = [sparseImage(scratch(t)), scratch(t)];
  symlinkSync(disk, join(elsewhere, "link"));
  await caught(t, refusing(writeByte(disk), [`--disk=${disk}`]), `${disk} was written`);
  await caught(t, refusing(writeByte(disk), ["link"], { cwd: elsewhere }), `${disk} was written`);
});

test("an output that appears, changes, goes or is left half-written is noticed", async (t) => {
  const cwd = scratch(t);
  mkdirSync(join(cwd, "fleet/resets"), { recursive: true });
  for (const [code, change] of [
    ["echo a >out.iso", "out.iso was created"],
    ["echo b >new; mv new out.iso", "out.iso was written"],
    ["rm out.iso", "out.iso was removed"],
    [": >out.iso.1234.partial", "partial was created"],
    [": >fleet/resets/entry", "entry was created"],
  ]) {
    await caught(t, refusing(code, ["--escrow", "fleet", "-o", "out.iso"], { cwd }), change);
  }
});

test("an image's extent and its data file are watched, in another folder too", async (t) => {
  const [folder, elsewhere] = [scratch(t), scratch(t)];
  const [extent, data, qcow2] = [sparseImage(elsewhere), join(elsewhere, "data"), join(folder, "disk.qcow2")];
  const lines = ["# Disk DescriptorFile", "version=1", "CID=1", "parentCID=ffffffff", 'createType="monolithicFlat"'];
  const vmdk = fileWith(folder, "disk.vmdk", [...lines, `RW 2048 FLAT "${extent}" 0`, ""].join("\n"));
  await tool("qemu-img", "create", "-f", "qcow2", "-o", `data_file=${data}`, qcow2, "1M");
  t.like(await refusing(":", [vmdk, qcow2]), { exitCode: 4 });
  await caught(t, refusing(writeByte(extent), [vmdk]), `${extent} was written`);
  await caught(t, refusing(writeByte(data), [qcow2]), `${data} was written`);
});

test("a block device is watched, also while the write is still in the page cache", async (t) => {
  const { stdout: loop } = await tool("losetup", "--find", "--show", sparseImage(scratch(t)));
  // The kernel flushes a device at its last close, and this keeps it open.
  const held = openSync(loop, "r");
  t.teardown(() => tool("losetup", "--detach", loop).finally(() => closeSync(held)));
  await execa("sh", ["-c", writeByte(loop)]);
  t.like(await refusing('head -c 1M "$1" >/dev/null', [loop]), { exitCode: 4 });
  await caught(t, refusing(writeByte(loop), [loop]), `${loop} was written`);
});

test("only the paths that a test gives to another process are exempt, and only exit 4 is checked", async (t) => {
  const cwd = scratch(t);
  const options = { cwd, writtenByOthers: [sparseImage(cwd)] };
  t.like(await refusing(writeByte("disk.img"), ["disk.img"], options), { exitCode: 4 });
  await caught(t, refusing(": >out.iso", ["disk.img"], options), "out.iso was created");
  t.like(await refusing(`${writeByte("disk.img")}; exit 1`, ["disk.img"], { cwd }), { exitCode: 1 });
});

test("a violation ends a test's process with an error even if nothing waits for the command", async (t) => {
  const program = `
    import { trackzero } from ${JSON.stringify(join(root, "test/support/cli.js"))};
    trackzero(["out.iso"], { cwd: process.cwd(), command: ["sh", "-c", ": >out.iso; exit 4"] });`;
  const running = execa(process.execPath, ["--input-type=module", "-e", program], { cwd: scratch(t) });
  await caught(t, running, "out.iso was created");
});

test("a scenario's refused command is checked too", async (t) => {
  const folder = scratch(t);
  const args = ["system", "check", fileWith(folder, "disk.img", Buffer.alloc(2 ** 20))];
  await runTrackzero(args, { exitCode: 4 });
  const running = runTrackzero(args, { exitCode: 4 });
  fileWith(folder, "stray", "");
  await caught(t, running, "stray was created");
});

test("no test starts the binary by itself", (t) => {
  const startsBinary = /(execa\w*|spawn\w*|execFile\w*|tool)\([^;]*(\bbinary\b|bin\/trackzero)|\bBINARY\b/;
  const files = readdirSync(join(root, "test"), { recursive: true }).filter((name) => name.endsWith(".test.js"));
  const others = files.map((name) => join(root, "test", name)).filter((path) => path !== import.meta.filename);
  t.true(others.length > 50);
  t.deepEqual(
    others.filter((path) => startsBinary.test(readFileSync(path, "utf8"))),
    [],
  );
});
