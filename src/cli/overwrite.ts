import { UsageError } from "../errors.js";
import { holdsData } from "../volume/export.js";
import { nameSome, type TransferOptions } from "../volume/files/transfer.js";
import { pathExists, sameFile } from "../volume/new-file.js";
import type { CommonFlags } from "./output.js";
import { requireConsent } from "./prompts.js";

/**
 * Whether `output` is to be replaced, asking first if it holds anything. None of `inputs` can be, even with --yes.
 */
export async function agreeToReplace(
  flags: CommonFlags,
  output: string,
  inputs: readonly (string | undefined)[],
): Promise<boolean> {
  for (const input of inputs) {
    if (input === undefined || !(await sameFile(input, output))) continue;
    throw new UsageError(`The output ${output} is ${input}, which this command reads. Name a new file.`);
  }
  if (await holdsData(output)) await requireConsent(flags, `${output} exists. Replace it?`);
  return pathExists(output);
}

export function askBeforeReplacing(flags: CommonFlags): TransferOptions["overwrite"] {
  return (paths) => requireConsent(flags, `Replace ${nameSome(paths)}?`).then(() => true);
}
