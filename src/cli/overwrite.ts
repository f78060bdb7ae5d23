// What a command may replace.
import { holdsData } from "../volume/export.js";
import { nameSome, type TransferOptions } from "../volume/files/transfer.js";
import { checkOutput } from "../volume/needed-files.js";
import { pathExists } from "../volume/new-file.js";
import { neededFiles } from "./needed-files.js";
import type { CommonFlags } from "./output.js";
import { requireConsent } from "./prompts.js";

/**
 * Whether `output` is to be replaced, asking first if it holds anything. Neither the volume nor a file that the flags
 * name can be, even with --yes.
 */
export async function agreeToReplace(flags: CommonFlags, output: string, volume?: string): Promise<boolean> {
  await checkOutput(output, neededFiles(flags, volume), "usage");
  if (await holdsData(output)) await requireConsent(flags, `${output} exists. Replace it?`);
  return pathExists(output);
}

export function askBeforeReplacing(flags: CommonFlags): TransferOptions["overwrite"] {
  return (paths) => requireConsent(flags, `Replace ${nameSome(paths)}?`).then(() => true);
}
