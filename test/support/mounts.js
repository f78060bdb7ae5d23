// A user with folders of their own, who leaves no mount, loop device or background process behind.
import { closeSync, existsSync, mkdirSync, mkdtempSync, openSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { createVolume } from "../../dist/src/volume/create/create.js";
import { createHiddenVolume } from "../../dist/src/volume/create/hidden.js";
import { openVolume } from "../../dist/src/volume/open.js";
import { fileWith, trackzero } from "./cli.js";
import { partitionedDisk } from "./disks.js";

export const PASSWORD = "correct horse battery staple";
export const HIDDEN_PASSWORD = "the other, well hidden password";
export const MIB = 1 << 20;

export async function until(what, condition, timeoutMs = 120_000) {
  for (const deadline = Date.now() + timeoutMs; !(await condition()); await sleep(25)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
  }
}

function readOrEmpty(path) {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

export function mountsUnder(folder) {
  const points = readFileSync("/proc/self/mountinfo", "utf8")
    .split("\n")
    .map((line) => line.split(" ")[4] ?? "");
  const plain = points.map((point) =>
    point.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8))),
  );
  return plain.filter((point) => point.startsWith(folder));
}

/** A new mount namespace copies the mounts of the tests that run beside it, which would keep their volumes busy. */
const DROP_COPIES = `findmnt -lno TARGET | grep -F '/tz-mount-' | tac | while IFS= read -r point; do
  umount --lazy --no-canonicalize --internal-only "$point" || true
done`;

/** Runs a shell script in a mount namespace of its own. */
export function inOwnNamespace(script, args, options) {
  const shell = ["sh", "-c", `${DROP_COPIES}\n${script}`, "sh", ...args];
  return execa("unshare", ["--mount", "--propagation", "private", ...shell], options);
}

export function loopsUnder(folder) {
  const isOurs = (name) => readOrEmpty(`/sys/block/${name}/loop/backing_file`).startsWith(folder);
  return readdirSync("/sys/block")
    .filter(isOurs)
    .map((name) => `/dev/${name}`);
}

/** The processes that descend from commands run with this runtime folder. */
export function processesOf(runtime) {
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  const ours = pids.filter((pid) =>
    readOrEmpty(`/proc/${pid}/environ`).split("\0").includes(`XDG_RUNTIME_DIR=${runtime}`),
  );
  return ours.map((pid) => ({
    pid: Number(pid),
    command: readOrEmpty(`/proc/${pid}/cmdline`).replaceAll("\0", " ").trim(),
  }));
}

async function cleanUp(folder, runtime, run) {
  if (existsSync(join(runtime, "trackzero")) && processesOf(runtime).length > 0) {
    await run(["dismount", "--all", "--force"], { timeout: 120_000 });
  }
  for (const { pid } of processesOf(runtime)) await execa("kill", ["-KILL", String(pid)], { reject: false });
  for (const loop of loopsUnder(folder)) await execa("losetup", ["--detach", loop], { reject: false });
  for (const point of mountsUnder(folder).reverse()) await execa("umount", ["--lazy", point], { reject: false });
  rmSync(folder, { recursive: true, force: true });
}

export function mountUser(t) {
  const folder = mkdtempSync(join(tmpdir(), "tz-mount-"));
  const at = (...names) => join(folder, ...names);
  const runtime = at("run");
  mkdirSync(runtime, { mode: 0o700 });
  const env = {
    XDG_RUNTIME_DIR: runtime,
    XDG_CONFIG_HOME: at("config"),
    XDG_STATE_HOME: at("state"),
    TRUECRYPT_MOUNT_PREFIX: at("truecrypt"),
    // The machine's own logind is never asked to wait for a test.
    DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${at("bus")}`,
  };
  const run = (args, options = {}) => trackzero(args, { cwd: folder, ...options, env: { ...env, ...options.env } });
  t.teardown(() => cleanUp(folder, runtime, run));

  async function expect(exitCode, args, options) {
    const result = await run(args, options);
    t.is(result.exitCode, exitCode, `trackzero ${args.join(" ")}\n${result.stderr}`);
    return result;
  }
  const json = async (args, options) => JSON.parse((await expect(0, [...args, "--json"], options)).stdout);
  const password = ["--password-file", fileWith(folder, "password", PASSWORD)];
  const hiddenPasswordFile = fileWith(folder, "hidden-password", HIDDEN_PASSWORD);
  const processes = (name = "") => processesOf(runtime).filter(({ command }) => command.includes(name));

  return {
    ...{ folder, at, env, run, expect, json, password, hiddenPasswordFile, processes },
    /** In TrueCrypt's format, whose KDF takes a millisecond. */
    async volume(name, { keyfiles, pim, password = PASSWORD, hiddenBytes, ...options } = {}) {
      const [path, credentials] = [at(name), { password, keyfiles, pim }];
      await createVolume(path, credentials, {
        format: "truecrypt",
        filesystem: "ext4",
        sizeBytes: 8 * MIB,
        ...options,
      });
      const hidden = { sizeBytes: hiddenBytes, filesystem: "fat" };
      if (hiddenBytes) await createHiddenVolume(path, { password: HIDDEN_PASSWORD }, credentials, hidden);
      return path;
    },
    /** No hidden volume is made inside ext4, whose free space is not at its end. So ext4 is put round one. */
    async ext4AroundHidden(name) {
      const path = await this.volume(name, { filesystem: "none", hiddenBytes: 2 * MIB });
      const { device, hiddenRange, close } = await openVolume(
        path,
        { password: PASSWORD },
        { writable: true, protectHidden: { password: HIDDEN_PASSWORD } },
      );
      const image = fileWith(folder, "ext4-image", Buffer.alloc(device.sizeBytes));
      await execa("mke2fs", ["-q", "-t", "ext4", "-b", "4096", "-O", "^has_journal", image]);
      await device.write(readFileSync(image).subarray(0, hiddenRange.startBytes), 0).finally(close);
      return path;
    },
    /** An encrypted drive whose partitions 1 and 5 hold ext4, each with a file `number`. Partition 2 is swap. */
    async systemDrive(name, stopAt) {
      const table = "2048,4096,83\n6144,12288,82\n18432,,5\n20480,8192,83\n";
      const path = partitionedDisk(at(name), 14 * MIB, table);
      mkdirSync(at("tree"), { recursive: true });
      for (const [number, startSector, size] of [
        [1, 2048, "2m"],
        [5, 20480, "4m"],
      ]) {
        fileWith(at("tree"), "number", String(number));
        await execa("mke2fs", [
          "-qF",
          "-t",
          "ext4",
          "-d",
          at("tree"),
          "-E",
          `nodiscard,offset=${512 * startSector}`,
          path,
          size,
        ]);
      }
      const flags = ["--os", "none", "--no-pretest", "--no-iso-check", "--yes", "--format", "truecrypt"];
      const pause = stopAt ? ["--stop-at", String(stopAt)] : [];
      await expect(stopAt ? 5 : 0, [
        "system",
        "encrypt",
        path,
        "--rescue-iso",
        at(`${name}.iso`),
        ...flags,
        ...pause,
        ...password,
      ]);
      return path;
    },
    mount: (path, mountPoint, ...flags) => json(["mount", path, mountPoint, ...password, ...flags]),
    /** Opens a file for writing until `close` or the end of the test. After a forced dismount, closing fails. */
    holdOpen(name) {
      const fds = [openSync(at(name), "w")];
      const close = async () => fds.splice(0).map(closeSync);
      t.teardown(() => close().catch(() => {}));
      return { fd: fds[0], close };
    },
    async leftNothing() {
      await until("the background processes end", () => processes().length === 0);
      t.deepEqual([...mountsUnder(folder), ...loopsUnder(folder), ...readdirSync(join(runtime, "trackzero"))], []);
    },
  };
}
