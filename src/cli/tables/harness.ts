import type { CommandRow } from "../command-row.js";

export const rows: readonly CommandRow[] = [];
