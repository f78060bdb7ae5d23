// `trackzero system extend`: encrypts the new space on an encrypted disk that has grown.
import type { Command } from "commander";
import { extendSystem } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import { readCredentials } from "../../password-options.js";
import {
  addBackgroundOption,
  addEscrowOption,
  addRunOptions,
  type RunFlags,
  runOptions,
} from "../../system-options.js";
import { printConversion } from "../../system-output.js";

export function define(command: Command): void {
  addEscrowOption(addBackgroundOption(addRunOptions(command))).action(async (disk: string, flags: RunFlags) => {
    const credentials = await readCredentials(flags);
    printConversion(
      flags,
      disk,
      await observed((observer) => extendSystem(disk, credentials, { ...runOptions(flags), ...observer })),
    );
  });
}
