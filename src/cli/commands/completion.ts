// `trackzero completion`: prints a completion script for bash, zsh or fish.
import type { Command } from "commander";
import { completionScript, SHELLS, type Shell } from "../completion.js";
import { type CommonFlags, printResult } from "../output.js";
import { oneOf } from "../parsers.js";
import { buildProgram } from "../program.js";

const INSTALLING = `
The Debian package installs it. Otherwise, once these folders exist:
  trackzero completion bash > ~/.local/share/bash-completion/completions/trackzero
  trackzero completion zsh > "\${fpath[1]}/_trackzero"
  trackzero completion fish > ~/.config/fish/completions/trackzero.fish`;

export function define(command: Command): void {
  command
    .argument("<shell>", SHELLS.join(", "), oneOf("completion", SHELLS))
    .addHelpText("after", INSTALLING)
    .action(async (shell: Shell, flags: CommonFlags) => {
      const script = completionScript(shell, await buildProgram(() => true));
      printResult(flags, { shell, script }, script);
    });
}
