// What the command line turns down on Windows and macOS, before it asks for anything.

import type { Command } from "commander";
import { refuseForeignDevice } from "../host/paths.js";
import { requireLinux } from "../host/platform.js";
import { checkFilesystemOnHost } from "../volume/filesystems/prepare.js";
import type { CommandRow } from "./command-row.js";

/** Stands in for a command that needs Linux, whatever arguments it is given. */
export function defineAsUnavailable(command: Command, { name, summary }: CommandRow): void {
  const remedy = "Container files work here, with `trackzero volume`.";
  command
    .description(`${summary} (needs Linux)`)
    .helpCommand(false)
    .allowUnknownOption()
    .allowExcessArguments()
    .action(() => requireLinux(`\`trackzero ${name}\``, remedy));
}

/** The library refuses these too, but only once it has been given a password. */
export function refuseLinuxOptions(command: Command): void {
  const { system, filesystem, output, from, header } = command.opts();
  for (const path of [command.args[0], output, from, header]) if (typeof path === "string") refuseForeignDevice(path);
  if (system) requireLinux("--system, which opens a system drive or its image,", "Only container files open here.");
  if (filesystem) checkFilesystemOnHost(filesystem);
}
