// The name, summary and example of the `verify` command.
import type { CommandRow } from "../command-row.js";

export const rows: readonly CommandRow[] = [
  {
    name: "verify",
    summary: "Boot, damage and repair a throwaway copy of an image in QEMU, and report what holds",
    example: "verify disk.qcow2 --password-file password.txt --report report",
  },
];
