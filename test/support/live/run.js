// `system run` as a script would use it: the real binary, driven through its sockets.
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { attachVm } from "../../../dist/harness/index.js";
import { trackzero } from "../cli.js";

/** Returns the guest, and the command, which resolves when it has ended. Kill it with SIGKILL when done. */
export async function startRun(disk, folder, password, flags = []) {
  const [qmpSocket, serialSocket] = [join(folder, "qmp, 1"), join(folder, "serial")];
  for (const path of [qmpSocket, serialSocket]) rmSync(path, { force: true });
  const sockets = ["--qmp-socket", qmpSocket, "--serial-socket", serialSocket];
  const secret = password === undefined ? [] : ["--password-file", "-"];
  const args = ["system", "run", disk, "--json", "--memory", "256M", ...secret, ...sockets, ...flags];
  const command = trackzero(args, { input: password });
  let ended = false;
  void command.then(() => {
    ended = true;
  });
  for (;;) {
    if (ended) throw new Error(`system run ended before its guest started.\n${(await command).stderr}`);
    // A socket's file exists a moment before QEMU listens on it.
    const vm = existsSync(qmpSocket) && (await attachVm({ qmpSocket, serialSocket }).catch(() => undefined));
    if (vm) return { vm, command };
    await sleep(50);
  }
}

/** A shell loop that rewrites four files and reads them back from the disk, until /run/enough exists. */
export const WRITER = `
n=0
until [ -e /run/enough ]; do
  file=/root/data$((n % 4)); n=$((n + 1))
  head -c 1048576 /dev/urandom >/run/next && dd if=/run/next of=$file bs=64k conv=fsync 2>/dev/null
  dd if=$file bs=64k iflag=direct 2>/dev/null | cmp -s - /run/next || echo "$file" >>/run/mismatches
done
echo $n >/run/rounds`;
