; Where things lie in memory, and the BIOS's own numbers. docs/boot-loader.md has the map.

SECTOR_BYTES            equ 512
SECTOR_SHIFT            equ 9
CRC_BYTES               equ 4
CRC_POLYNOMIAL          equ 0xedb88320
LOADER_BYTES            equ LOADER_SECTORS * SECTOR_BYTES

; Linear addresses, in use only until the original boot code starts.
BOOT_ADDRESS            equ 0x7c00
LOAD_ADDRESS            equ 0x10000     ; the image as the boot sector read it
UNPACK_ADDRESS          equ 0x28000     ; the program, until it has chosen its place; its code stays intact
BATCH_ADDRESS           equ 0x30000     ; the sectors that one sector of fingerprints covers
BATCH_SECTORS           equ SECTOR_BYTES / FINGERPRINT_BYTES
LOW_MEMORY_END          equ BATCH_ADDRESS + BATCH_SECTORS * SECTOR_BYTES

; Offsets in the reserved memory. Nothing that is written shares a 4 KiB page with code: an emulator
; would translate that code again after each write.
DATA_OFFSET             equ 0x5000
BOUNCE_OFFSET           equ 0xd000      ; one page, so no transfer crosses a 64 KiB DMA boundary
BOUNCE_SECTORS          equ 8
STACK_BOTTOM            equ 0xe000
STACK_TOP               equ HANDOFF_OFFSET
KEPT_OFFSET             equ HANDOFF_OFFSET + HANDOFF_BYTES

MBR_TABLE               equ 446
MBR_ENTRIES             equ 4
MBR_ENTRY_BYTES         equ 16
MBR_ENTRY_TYPE          equ 4
MBR_ENTRY_START         equ 8
MBR_ENTRY_SECTORS       equ 12
MBR_SIGNATURE_AT        equ 510
MBR_SIGNATURE           equ 0xaa55

; The interrupt table and the BIOS data area, in segment 0.
INT13_VECTOR            equ 0x13 * 4
INT15_VECTOR            equ 0x15 * 4
BDA_COM1                equ 0x400
BDA_MEMORY_KIB          equ 0x413
BDA_SHIFT_FLAGS         equ 0x417
BDA_KEY_HEAD            equ 0x41a
BDA_KEY_TAIL            equ 0x41c
BDA_DISK_STATUS         equ 0x474
BDA_DISK_COUNT          equ 0x475
BDA_KEYS_START          equ 0x480
BDA_KEYS_END            equ 0x482
BDA_SEGMENT             equ 0x40

FIRST_DISK              equ 0x80

; INT 13h functions. Setting EXTENDED in a read, write or verify gives its form with a 64-bit sector number.
DISK_RESET              equ 0x00
DISK_READ               equ 0x02
DISK_WRITE              equ 0x03
DISK_VERIFY             equ 0x04
DISK_GEOMETRY           equ 0x08
DISK_READ_LONG          equ 0x0a
DISK_WRITE_LONG         equ 0x0b
DISK_TYPE               equ 0x15
DISK_EXTENSIONS         equ 0x41
EXTENDED                equ 0x40
EXTENSIONS_ASK          equ 0x55aa
EXTENSIONS_ANSWER       equ 0xaa55
CHS_SECTOR_MASK         equ 0x3f
CHS_CYLINDERS           equ 1024

struc packet
  .bytes:       resw 1
  .count:       resw 1
  .offset:      resw 1
  .segment:     resw 1
  .sector:      resq 1
endstruc

VIDEO_TELETYPE          equ 0x0e
VIDEO_PAGE_0_GREY       equ 0x0007
