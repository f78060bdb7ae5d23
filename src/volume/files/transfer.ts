// What copying into and out of a volume share: the options, the result, and the check before replacing files.
import { RefusedError } from "../../errors.js";
import type { Observer } from "../../progress.js";

export interface TransferOptions extends Observer {
  /** Replace files that exist. A function is asked, with their paths, before anything is written. */
  readonly overwrite?: boolean | ((paths: readonly string[]) => Promise<boolean>) | undefined;
}

export interface TransferResult {
  readonly files: number;
  readonly folders: number;
  readonly sizeBytes: number;
}

/** "a.txt", or "a.txt and 2 more files". */
export function nameSome(paths: readonly string[]): string {
  const more = paths.length - 1;
  return more === 0 ? `${paths[0]}` : `${paths[0]} and ${more} more file${more === 1 ? "" : "s"}`;
}

export async function checkMayReplace(paths: readonly string[], { overwrite }: TransferOptions): Promise<void> {
  if (paths.length === 0 || (typeof overwrite === "function" ? await overwrite(paths) : overwrite)) return;
  throw new RefusedError(`${nameSome(paths)} would be replaced.`, "Choose another place, or agree to it with --yes.");
}
