// `trackzero volume info`: shows a volume's format, cipher, key derivation and size.
import type { Command } from "commander";
import { using } from "../../../host/using.js";
import { inspectVolume } from "../../../volume/open.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, openRequested, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { printVolume } from "../../volume-output.js";

export function define(command: Command): void {
  addOpenOptions(command.argument("<path>", "the volume")).action(
    async (path: string, flags: CommonFlags & OpenFlags) => {
      const request = await readOpenRequest(flags);
      const info = await observed((observer) =>
        request.system || request.options.protectHidden
          ? using(openRequested(path, request, observer), async (volume) => volume.info)
          : inspectVolume(path, request.credentials, { ...request.options, ...observer }),
      );
      printVolume(flags, info);
    },
  );
}
