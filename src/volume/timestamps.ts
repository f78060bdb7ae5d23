// Remembers a file's access and modification times, and puts them back after the file is used.
import { execFile } from "node:child_process";
import type { BigIntStats } from "node:fs";
import { stat, utimes } from "node:fs/promises";
import { resolve } from "node:path";
import { promisify } from "node:util";

const NANOSECONDS_PER_SECOND = 1_000_000_000n;

/** The one form with fractions that the touch of both Linux and macOS takes: 2001-09-09T01:46:40.123456789Z. */
export function touchTime(nanoseconds: bigint): string {
  const fraction = ((nanoseconds % NANOSECONDS_PER_SECOND) + NANOSECONDS_PER_SECOND) % NANOSECONDS_PER_SECOND;
  const second = new Date(Number((nanoseconds - fraction) / 1_000_000n));
  return second.toISOString().replace(".000", `.${fraction.toString().padStart(9, "0")}`);
}

/** Node's utimes drops the nanoseconds, and a time that ends in 000 would show that the file has been used. */
async function setExactly(path: string, { atimeNs, mtimeNs }: BigIntStats, now: BigIntStats): Promise<void> {
  const touch = (which: "-a" | "-m", nanoseconds: bigint): Promise<unknown> =>
    promisify(execFile)("touch", ["-c", which, "-d", touchTime(nanoseconds), resolve(path)]);
  if (now.mtimeNs !== mtimeNs) await touch("-m", mtimeNs);
  if (now.atimeNs !== atimeNs) await touch("-a", atimeNs);
}

function setToTheMicrosecond(path: string, { atimeNs, mtimeNs }: BigIntStats): Promise<void> {
  // The middle of the microsecond, since a double is not exact and Node rounds down. As text, since Node takes a
  // negative number for the present.
  const seconds = (nanoseconds: bigint): string => `${(Number(nanoseconds / 1000n) + 0.5) / 1e6}`;
  return utimes(path, seconds(atimeNs), seconds(mtimeNs));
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
    if (now.mtimeNs === before.mtimeNs && now.atimeNs === before.atimeNs) return;
    const roughly = (): Promise<void> => setToTheMicrosecond(path, before).catch(() => undefined);
    // Windows has no touch, and that of an older macOS has no -d.
    await (process.platform === "win32" ? roughly() : setExactly(path, before, now).catch(roughly));
  };
}
