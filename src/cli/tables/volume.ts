// The names, summaries and examples of the `volume` and `keyfile` commands.
import type { CommandRow } from "../command-row.js";

export const rows: readonly CommandRow[] = [
  {
    name: "volume create",
    summary: "Make a volume in a file or on a device, or a hidden volume inside one",
    example: "volume create secrets.hc --size 100M",
    portable: true,
  },
  {
    name: "volume info",
    summary: "Show a volume's format, KDF, cipher and size",
    example: "volume info secrets.hc",
    portable: true,
  },
  {
    name: "volume export",
    summary: "Write out a volume's decrypted data area",
    example: "volume export secrets.hc -o plain.img",
    portable: true,
  },
  {
    name: "volume ls",
    summary: "List the files in a FAT volume, without mounting it",
    example: "volume ls secrets.hc /letters",
    portable: true,
  },
  {
    name: "volume get",
    summary: "Copy a file or folder out of a FAT volume",
    example: "volume get secrets.hc /letters/will.txt .",
    portable: true,
  },
  {
    name: "volume put",
    summary: "Copy files and folders into a FAT volume",
    example: "volume put secrets.hc will.txt /letters/",
    portable: true,
  },
  {
    name: "volume passwd",
    summary: "Change a volume's password, keyfiles, PIM or KDF",
    example: "volume passwd secrets.hc --new-keyfile token.key",
    portable: true,
  },
  {
    name: "volume backup-header",
    summary: "Save a volume's header in a file",
    example: "volume backup-header secrets.hc -o secrets.header",
    portable: true,
  },
  {
    name: "volume restore-header",
    summary: "Put back a header from a file, or from the volume's own backup",
    example: "volume restore-header secrets.hc --from secrets.header",
    portable: true,
  },
  {
    name: "volume migrate",
    summary: "Bring a TrueCrypt volume into the VeraCrypt format",
    example: "volume migrate old.tc",
    portable: true,
  },
  {
    name: "keyfile generate",
    summary: "Make a keyfile of random bytes",
    example: "keyfile generate token.key",
    portable: true,
  },
];
