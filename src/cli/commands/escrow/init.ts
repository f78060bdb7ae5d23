// `trackzero escrow init`: makes an escrow folder, for a new key pair or for given public keys.
import type { Command } from "commander";
import { initEscrow } from "../../../system/escrow/init.js";
import { type CommonFlags, printResult } from "../../output.js";
import { repeated } from "../../parsers.js";

interface Flags extends CommonFlags {
  readonly recipient?: readonly string[];
  readonly identity?: string;
  readonly replace?: boolean;
}

export function define(command: Command): void {
  command
    .argument("<folder>", "the escrow folder, which holds no secret in the clear")
    .option(
      "--recipient <key>",
      "an age public key to enrol machines for; may repeat. Without it a key pair is made",
      repeated,
    )
    .option("--identity <file>", "where the private key goes, or is; by default under ~/.config/trackzero/escrow")
    .option("--replace", "change the recipients of a folder that has others")
    .action(async (folder: string, flags: Flags) => {
      const result = await initEscrow(folder, {
        recipients: flags.recipient,
        identity: flags.identity,
        replace: flags.replace,
      });
      const lines = [
        `${folder} is an escrow folder${result.changed ? "" : " already"}, for:`,
        ...result.recipients.map((recipient) => `  ${recipient}`),
        ...(result.identity
          ? [`The private key is ${result.identity}. Back it up: it opens every enrolled machine.`]
          : []),
      ];
      printResult(flags, result, lines.join("\n"));
    });
}
