// The names, summaries and examples of the `benchmark` and `selftest` commands.
import type { CommandRow } from "../command-row.js";

export const rows: readonly CommandRow[] = [
  {
    name: "benchmark",
    summary: "Measure each cipher and key derivation, and estimate a conversion's time",
    example: "benchmark --size 500G",
    portable: true,
  },
  {
    name: "selftest",
    summary: "Check every cipher, mode and hash against known answers",
    example: "selftest",
    portable: true,
  },
];
