// `trackzero keyfile generate`: makes a keyfile of random bytes.
import type { Command } from "commander";
import { parseSize } from "../../../sizes.js";
import { generateKeyfile, MIN_GENERATED_KEYFILE_BYTES } from "../../../volume/unlock/keyfiles.js";
import { type CommonFlags, printResult } from "../../output.js";
import { agreeToReplace } from "../../overwrite.js";

export function define(command: Command): void {
  command
    .argument("<file>", "the keyfile to make")
    .option("--size <size>", "from 64 bytes to 1M", parseSize, MIN_GENERATED_KEYFILE_BYTES)
    .action(async (path: string, flags: CommonFlags & { readonly size: number }) => {
      await generateKeyfile(path, { sizeBytes: flags.size, overwrite: await agreeToReplace(flags, "keyfile", path) });
      const text = `Made ${path}. Keep a copy: a volume that uses it cannot be opened without it.`;
      printResult(flags, { path, sizeBytes: flags.size }, text);
    });
}
