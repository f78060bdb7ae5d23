// Units of bytes, and the rounding, parsing and formatting of sizes such as 64M or 1.5 GiB.
import { UsageError } from "./errors.js";

export const KIB: number = 1024;
export const MIB: number = 1024 * KIB;
export const GIB: number = 1024 * MIB;

const PREFIXES = "KMGTP";

/** Reads `4096`, `64M`, `2g` or `1.5GiB` as bytes. Every prefix is a power of 1024. */
export function parseSize(text: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([KMGTP])(?:I?B)?|B)?$/.exec(text.trim().toUpperCase());
  const power = match?.[2] ? PREFIXES.indexOf(match[2]) + 1 : 0;
  const bytes = Number(match?.[1]) * 1024 ** power;
  if (!Number.isSafeInteger(power > 0 ? Math.floor(bytes) : bytes)) {
    throw new UsageError(`"${text}" is not a size. Give whole bytes, or a number with a unit: 64M, 2G, 1.5GiB.`);
  }
  return Math.floor(bytes);
}

export function formatSize(bytes: number): string {
  if (bytes < KIB) return `${Math.round(bytes)} bytes`;
  const power = Math.min(PREFIXES.length, Math.floor(Math.log2(bytes) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${PREFIXES[power - 1]}iB`;
}

export function roundDown(size: number, unit: number): number {
  return size - (size % unit);
}
