// The name, summary and example of the `doctor` command.
import type { CommandRow } from "../command-row.js";

export const rows: readonly CommandRow[] = [
  { name: "doctor", summary: "Name each missing tool, and how to get it", example: "doctor --all" },
];
