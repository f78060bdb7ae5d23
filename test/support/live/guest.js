// A stock Debian guest with trackzero inside it, and ways to look at its disk from the host.
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { startVm } from "../../../dist/harness/index.js";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { requireTool } from "../../../dist/src/host/tools.js";
import { using } from "../../../dist/src/host/using.js";
import { unlock } from "../../../dist/src/system/boot-test/password-prompt.js";
import { statusOf } from "../../../dist/src/system/preflight/status.js";
import { debianGuest } from "../../../dist/vm-images/debian.js";
import { copyImage } from "../../../dist/vm-images/disk-image.js";
import { scratch } from "../cli.js";

export const PASSWORD = "a live password, 20+";
export const SWAP_MIB = 176;
export const ROOT_OFFSET = (1 + SWAP_MIB) * 2 ** 20;
const ROOT_MIB = 512;
const PATIENCE = { timeoutMs: 20 * 60_000 };

export function stockImage() {
  return debianGuest({ node: true, rootMib: ROOT_MIB, swapMib: SWAP_MIB });
}

/** A private copy of the guest, or of the image `stock`. Its machines are switched off when the test ends. */
export async function liveGuest(t, { stock, moreDisks = [], memoryMib } = {}) {
  const folder = scratch(t);
  const path = join(folder, "disk.img");
  stock ??= await stockImage();
  await copyImage(stock, path);
  const startMs = performance.now();

  const guest = {
    folder,
    path,
    stock,
    vm: undefined,
    note(text) {
      t.log(`${Math.round((performance.now() - startMs) / 1000)} s: ${text}`);
    },
    /** As the host sees it, also while the guest runs. */
    status: () => using(openFileDevice(path), statusOf),
    async switchOn() {
      await guest.vm?.powerCut();
      const disks = [{ path, ignoreFlushes: true }, ...moreDisks];
      guest.vm = await startVm({ disks, memoryMib, serialPorts: 2, ...PATIENCE });
    },
    async unlock(password = PASSWORD) {
      await unlock(guest.vm, password);
      await guest.vm.waitForShell();
    },
    shell: (command) => guest.vm.shell(command),
    /** Runs the binary in the guest, with the password on its standard input, and returns its document. */
    async trackzero(words, { exitCode = 0, password } = {}) {
      const input = password === undefined ? "</dev/null" : `--password-file - <<<'${password}'`;
      const result = await guest.vm.tryShell(`trackzero ${words} --yes --json ${input} 2>/run/said`);
      if (result.exitCode !== exitCode) {
        const said = await guest.shell("cat /run/said; journalctl -b -n 40 --no-pager -u trackzero-convert");
        throw new Error(`trackzero ${words} ended with ${result.exitCode}, not ${exitCode}.\n${said}`);
      }
      return JSON.parse(result.output.slice(result.output.indexOf("{")));
    },
    /** The status is unreadable for a moment while the loader is being removed. */
    waitForStatus: (what, holds) =>
      guest.vm.waitUntil(what, () =>
        guest.status().then(
          (status) => holds(status) && status,
          () => false,
        ),
      ),
    waitForService: () =>
      guest.shell("until systemctl is-active trackzero-convert | grep -qE '^(inactive|failed)'; do sleep 1; done"),
  };
  t.teardown(() => guest.vm?.powerCut());
  return guest;
}

/** e2fsck's complaints about the file system at `offset` of an image. */
export async function fsckComplaints(image, offset) {
  const { exitCode, all } = await execa(requireTool("e2fsck"), ["-fn", `${image}?offset=${offset}`], {
    reject: false,
    all: true,
  });
  return exitCode === 0 ? "" : all;
}

/** Copies folders of the file system at `offset` of an image into `target`. */
export async function extract(image, offset, folders, target) {
  mkdirSync(target);
  await execa(requireTool("debugfs"), ["-R", `rdump ${folders.join(" ")} .`, `${image}?offset=${offset}`], {
    cwd: target,
  });
  return target;
}

/** The names of the workload's files in `folder` that match their contents. */
export function soundFiles(folder) {
  const sumOf = (name) =>
    createHash("sha256")
      .update(readFileSync(join(folder, name)))
      .digest("hex");
  return readdirSync(folder).filter((name) => sumOf(name) === name);
}
