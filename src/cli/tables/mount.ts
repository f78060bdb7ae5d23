// The names, summaries and examples of the commands to do with mounting, and of `traveler` and `completion`.
import type { CommandRow } from "../command-row.js";

export const rows: readonly CommandRow[] = [
  { name: "mount", summary: "Mount a volume, decrypted on the fly", example: "mount secret.hc /mnt/secret" },
  { name: "dismount", summary: "Dismount a volume, or all of them", example: "dismount /mnt/secret" },
  { name: "list", summary: "Show the mounted volumes", example: "list --json" },
  { name: "fsck", summary: "Check or repair the file system in a volume", example: "fsck secret.hc --repair" },
  { name: "devices", summary: "Show the disks and partitions, and which may hold a volume", example: "devices" },
  {
    name: "serve",
    summary: "Serve a volume over NBD, on a private Unix socket",
    example: "serve secret.hc --socket secret.sock --password-file password.txt",
  },
  {
    name: "auto-mount",
    summary: "Mount every device that the password opens",
    example: "auto-mount --password-file password.txt",
  },
  { name: "favorites", summary: "Show, change and mount the favourite volumes", example: "favorites" },
  { name: "favorites list", summary: "Show the favourite volumes", example: "favorites list --json" },
  {
    name: "favorites add",
    summary: "Remember a volume and how to mount it",
    example: "favorites add secret.hc /mnt/secret --read-only",
  },
  { name: "favorites save", summary: "Make the mounted volumes favourites", example: "favorites save" },
  {
    name: "favorites at-login",
    summary: "Mount the favourites at each login to a desktop, or stop doing so",
    example: "favorites at-login on",
  },
  { name: "favorites remove", summary: "Forget a favourite", example: "favorites remove secret.hc" },
  { name: "favorites mount", summary: "Mount all the favourites, or those named", example: "favorites mount --cache" },
  { name: "wipe-cache", summary: "Erase the cached passwords from memory", example: "wipe-cache" },
  { name: "settings", summary: "Show and change the settings for mounting", example: "settings" },
  {
    name: "settings set",
    summary: "Change a setting; with no value, put it back to its default",
    example: "settings set idle-minutes 30",
  },
  { name: "settings reset", summary: "Put every setting back to its default", example: "settings reset" },
  { name: "history", summary: "Show or clear the volumes mounted last, if that is kept", example: "history" },
  { name: "history clear", summary: "Forget the volumes mounted last", example: "history clear" },
  {
    name: "traveler",
    summary: "Write a folder that runs from a USB stick, on a machine without Node",
    example: "traveler /media/stick/trackzero",
  },
  {
    name: "truecrypt",
    summary: "Take TrueCrypt's own command line, so that old scripts keep working",
    example: "truecrypt -t --keyfiles=key.bin --protect-hidden=no secret.tc /mnt/secret",
  },
  {
    name: "veracrypt",
    summary: "Take VeraCrypt's own command line, so that its scripts keep working",
    example: "veracrypt -t --pim=0 --keyfiles=key.bin --protect-hidden=no secret.hc /mnt/secret",
  },
  {
    name: "completion",
    summary: "Print a completion script for bash, zsh or fish",
    example: "completion bash",
    portable: true,
  },
];
