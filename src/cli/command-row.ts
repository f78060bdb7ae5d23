// The types for a command's row in the command tables, and for the module that implements the command.
import type { Command } from "commander";

/**
 * One command. Its code is the module `commands/<words joined by slashes>.js`, which exports `define`
 * and is loaded only when the command is named.
 */
export interface CommandRow {
  /** The words that name it: "system encrypt". */
  readonly name: string;
  readonly summary: string;
  /** A whole command line, less the leading "trackzero". */
  readonly example: string;
  /** It also works on Windows and macOS. Any other command says there that it needs Linux. */
  readonly portable?: boolean;
}

export interface CommandModule {
  /** Adds the arguments, the options and the action. `--json` and `--yes` are there already. */
  define(command: Command): void;
}
