// Builds the tree of commands from the command tables, loading only the modules that are needed.
import { Command } from "commander";
import { packageVersion } from "../host/package.js";
import type { CommandModule, CommandRow } from "./command-row.js";
import { checkForSlips } from "./empty-arguments.js";
import { defineAsUnavailable, refuseLinuxOptions } from "./linux-only.js";
import { rows as crypto } from "./tables/crypto.js";
import { rows as harness } from "./tables/harness.js";
import { rows as mount } from "./tables/mount.js";
import { rows as system } from "./tables/system.js";
import { rows as tools } from "./tables/tools.js";
import { rows as volume } from "./tables/volume.js";

export const COMMANDS: readonly CommandRow[] = [...system, ...harness, ...volume, ...mount, ...crypto, ...tools];

const GROUPS: Readonly<Record<string, string>> = {
  system: "Encrypt, inspect, repair and decrypt a system drive",
  "system repair": "The rescue disk's repair options, from a host",
  rescue: "Make and check rescue disks",
  escrow: "Keep a fleet's key data, and reset forgotten passwords",
  volume: "Create, inspect and change volumes",
  keyfile: "Make keyfiles",
};

function commandNamed(program: Command, words: readonly string[]): Command {
  return words.reduce(
    (parent, word, index) =>
      parent.commands.find((child) => child.name() === word) ??
      parent.command(word).description(GROUPS[words.slice(0, index + 1).join(" ")] ?? ""),
    program,
  );
}

/** The command tree. Only the rows that `wanted` picks have their modules loaded, which keeps start-up short. */
export async function buildProgram(wanted: (words: readonly string[]) => boolean): Promise<Command> {
  const program = new Command("trackzero")
    .description("Full-disk encryption with pre-boot authentication, in the TrueCrypt and VeraCrypt formats")
    .version(packageVersion())
    .enablePositionalOptions()
    .showHelpAfterError("Add --help to see the options.")
    .exitOverride();
  const onLinux = process.platform === "linux";
  for (const row of COMMANDS) {
    const words = row.name.split(" ");
    const command = commandNamed(program, words).description(row.summary);
    if (!onLinux && !row.portable) {
      defineAsUnavailable(command, row);
      continue;
    }
    if (!wanted(words)) continue;
    const module = (await import(`./commands/${words.join("/")}.js`)) as CommandModule;
    command
      .option("--json", "print one JSON document on standard output")
      .option("--yes", "skip confirmations; never overrides a refusal")
      .addHelpText("after", `\nExample:\n  trackzero ${row.example}`);
    if (!onLinux) command.hook("preAction", refuseLinuxOptions);
    command.hook("preAction", (_, action) => checkForSlips(action));
    module.define(command);
  }
  return program;
}
