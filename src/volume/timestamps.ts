import type { BigIntStats } from "node:fs";
import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { promisify } from "node:util";

function epochText(nanoseconds: bigint): string {
  const digits = (nanoseconds < 0n ? -nanoseconds : nanoseconds).toString().padStart(10, "0");
  return `@${nanoseconds < 0n ? "-" : ""}${digits.slice(0, -9)}.${digits.slice(-9)}`;
}

/** Node's utimes drops the nanoseconds, and a time that ends in 000 would show that the file has been used. */
async function setTime(path: string, which: "-a" | "-m", nanoseconds: bigint): Promise<void> {
  const { execFile } = await import("node:child_process");
  await promisify(execFile)("touch", ["-c", which, "-d", epochText(nanoseconds), resolve(path)]);
}

/**
 * Notes a regular file's access and modification times, and returns a function that puts them back. Only the file's
 * owner can do that, so failing is no error.
 */
export async function rememberTimes(path: string): Promise<() => Promise<void>> {
  const look = (): Promise<BigIntStats | undefined> => stat(path, { bigint: true }).catch(() => undefined);
  const before = await look();
  return async () => {
    const now = await look();
    if (!before?.isFile() || now?.ino !== before.ino || now.dev !== before.dev) return;
    if (now.mtimeNs !== before.mtimeNs) await setTime(path, "-m", before.mtimeNs).catch(() => undefined);
    if (now.atimeNs !== before.atimeNs) await setTime(path, "-a", before.atimeNs).catch(() => undefined);
  };
}
