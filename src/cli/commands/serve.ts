// `trackzero serve`: serves a volume's decrypted data over NBD, on a private Unix socket.
import { once } from "node:events";
import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import { protectionWarning, protectSecrets } from "../../crypto/secret-memory.js";
import { clearSocketPath } from "../../disk/nbd/server-socket.js";
import { serveVolume } from "../../mount/serve.js";
import { type AccessFlags, addPartitionOption } from "../mount-flags.js";
import { observed } from "../observer.js";
import { addOpenOptions } from "../open-options.js";
import { printResult, say } from "../output.js";
import { withOpenRequest } from "../password-reader.js";

interface Flags extends AccessFlags {
  readonly socket: string;
  readonly trim?: boolean;
}

export function define(command: Command): void {
  addPartitionOption(addOpenOptions(command))
    .argument("<path>", "a volume's file or device; with --system, a drive")
    .requiredOption("--socket <path>", "the Unix socket to make; it appears when the server is ready")
    .option("--trim", "let clients discard ranges, which shows others which parts are in use")
    .action(async (path: string, flags: Flags) => {
      const { socket: socketPath, trim, readOnly, partition } = flags;
      protectSecrets();
      await clearSocketPath(socketPath);
      await withOpenRequest(
        flags,
        "if-possible",
        dirname(socketPath),
        ({ system, credentials, options }, wipePasswords) =>
          observed(async (observer) => {
            const serving = { ...options, system, partition, readOnly, socketPath, trim, ...observer };
            const served = await serveVolume(path, credentials, serving);
            wipePasswords();
            const warning = protectionWarning();
            if (warning !== undefined) observer.onWarning(warning);
            const socket = resolve(socketPath);
            const uri = `nbd+unix:///?socket=${encodeURIComponent(socket).replaceAll("%2F", "/")}`;
            printResult(flags, { socket, uri, readOnly: served.readOnly, info: served.info }, uri);
            say(`Serving ${path}${served.readOnly ? ", read-only" : ""}. Ctrl-C or SIGTERM flushes and stops.`);
            if (!observer.signal.aborted) await once(observer.signal, "abort");
            await served.close();
          }),
      );
    });
}
