// The text of the README.TXT on a rescue disk.
import type { Descriptor } from "../format/descriptor.js";

/** README.TXT, for somebody who holds the disk and nothing else. */
export function readmeText(descriptor: Descriptor, pim: number): string {
  return `trackzero rescue disk

Drive id  ${descriptor.driveId}
Format    ${descriptor.format}, ${descriptor.cipher}, ${descriptor.prf}, PIM ${pim}

This disk belongs to one encrypted drive. With the password that was current
when the disk was made, it opens that drive, even after the drive's password
has been changed. Keep it as safe as a spare key.

Burn it to a CD or write it raw to a USB stick, and start the computer from it
in BIOS (legacy) mode. Enter the password to start the system, or press F8:

  1  Permanently decrypt the drive
  2  Restore the boot loader             if no password prompt appears
  3  Restore key data                    if the password is lost or refused
  4  Restore the original system loader  once the drive is decrypted

With the drive attached to another Linux computer:

  trackzero rescue verify THIS.iso --disk DRIVE
  trackzero system repair loader|key-data|original-loader DRIVE \\
      --rescue-iso THIS.iso

Files

  KEYDATA.BIN   The key data: a standard volume header, as in sector 62
  PIM.TXT       The PIM of that key data
  TRACK0.BIN    Sectors 0-62 as they were before encryption
  BOOTCODE.BIN  The first 440 bytes of the encrypted drive
  LOADER.BIN    The boot loader; its first 128 bytes describe the drive
  CDBOOT.SYS    This disk's boot code
  RESCUE.SYS    This disk's program, with its own copy of the files above
`.replaceAll("\n", "\r\n");
}
