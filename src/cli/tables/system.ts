// The names, summaries and examples of the `system`, `rescue` and `escrow` commands.
import type { CommandRow } from "../command-row.js";

const row = (name: string, summary: string, rest: string): CommandRow => ({
  name,
  summary,
  example: `${name} ${rest}`,
});

export const rows: readonly CommandRow[] = [
  row("system check", "Say what encrypting a disk would do, or why it cannot be done", "debian.qcow2"),
  row(
    "system encrypt",
    "Encrypt an installed system in place, or turn a paused decryption round",
    "debian.qcow2 --rescue-iso rescue.iso",
  ),
  row("system status", "Show how much is encrypted; needs no password", "debian.qcow2 --json"),
  row("system pause", "Pause a conversion that is running", "debian.qcow2"),
  row("system resume", "Go on with a paused or interrupted conversion", "debian.qcow2 --rate 50M"),
  row("system decrypt", "Decrypt a disk, from any state, and remove the loader", "debian.qcow2"),
  row("system passwd", "Change the pre-boot password", "debian.qcow2"),
  row("system run", "Start a disk in QEMU, and convert it meanwhile", "debian.qcow2 --memory 2G"),
  row("system extend", "Widen the key scope of a disk that has grown, and encrypt the new part", "debian.qcow2"),
  row("system forget", "Erase the loader and keys from a disk that was reinstalled or formatted", "debian.qcow2"),
  row("system refresh-loader", "Install this version's boot loader", "debian.qcow2"),
  row("system repair loader", "Restore the boot loader", "debian.qcow2 --rescue-iso rescue.iso"),
  row(
    "system repair key-data",
    "Restore key data, and with it the rescue disk's password",
    "debian.qcow2 --rescue-iso rescue.iso",
  ),
  row(
    "system repair original-loader",
    "Restore the original loader of a decrypted disk",
    "debian.qcow2 --rescue-iso rescue.iso",
  ),
  row("system repair journal", "Rebuild a journal that is destroyed or out of date", "debian.qcow2"),
  row("system repair table", "Check and record a changed partition table, and mend it where needed", "debian.qcow2"),
  row("rescue create", "Make another rescue disk", "debian.qcow2 -o rescue.iso"),
  row("rescue verify", "Check a rescue disk against its drive, and boot it", "rescue.iso --disk debian.qcow2"),
  row("escrow init", "Make an escrow folder and its key pair", "fleet"),
  row("escrow enrol", "Put a drive's key in escrow", "debian.qcow2 --escrow fleet --machine web1"),
  { ...row("escrow list", "List the enrolled machines", "fleet"), portable: true },
  row("escrow check", "Check that a drive's record fits it; needs no password", "debian.qcow2 --escrow fleet"),
  row("escrow retire", "Mark a key that its drive no longer uses; the key is kept", "web1 --escrow fleet"),
  {
    ...row(
      "escrow reset",
      "Build a machine's rescue disk under a temporary password",
      "web1 --escrow fleet -o web1.iso",
    ),
    portable: true,
  },
];
