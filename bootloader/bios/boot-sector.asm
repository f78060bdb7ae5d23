; The boot code: starts the first copy of the loader whose CRC-32 is right.
; With -DRESCUE it loads the rescue disk's payload instead, in sectors of MEDIUM_SECTOR_BYTES.
;
; The loader is entered with dl = the BIOS drive and dh = how many copies were passed over.

%include "memory.asm"
%include "chs.asm"

%ifdef RESCUE
  %define MAGIC RESCUE_BOOT_MAGIC
  %define FAILURE `This rescue disk is damaged. Use another copy.\r\n`
  IMAGE_BYTES equ PAYLOAD_BYTES
%else
  %define MAGIC BOOT_MAGIC
  %define FAILURE `The boot loader is damaged. Start from the rescue disk.\r\n`
  %define MEDIUM_SECTOR_BYTES SECTOR_BYTES
  IMAGE_BYTES equ LOADER_BYTES
%endif

CRC_RESIDUE     equ 0xdebb20e3          ; the register after any data followed by its own CRC
READ_TRIES      equ 3

        bits    16
        cpu     386
        org     BOOT_ADDRESS

        jmp     short start
        times   BOOT.magic - ($ - $$) db 0
        db      MAGIC
; A BIOS that takes the medium for a floppy patches a FAT parameter block into these bytes, so they hold no code.
failure_text:
        db      FAILURE, 0

start:
        cli
        xor     ax, ax
        mov     ds, ax
        mov     ss, ax
        mov     sp, BOOT_ADDRESS & ~0xfff
        sti
        cld
        push    FIRST_DISK              ; the next drive to try
.drive:
        mov     si, copies
        mov     dh, 0
.copy:
        lodsd
        test    eax, eax
        jz      .next_copy
        call    load_image
        jnz     .next_copy
        jmp     LOAD_ADDRESS >> 4:DESCRIPTOR_BYTES
.next_copy:
        inc     dh
        cmp     si, copies_end
        jb      .copy
        ; Some BIOSes pass a floppy's number, or any other, after booting from a hard disk. So each is tried.
        pop     dx
        inc     dx
        push    dx
        dec     dl
        js      .drive

        mov     si, failure_text
.print:
        cld
        ss lodsb
        test    al, al
        jz      .next_device
        mov     ah, VIDEO_TELETYPE
        mov     bx, VIDEO_PAGE_0_GREY
        push    si
        int     0x10
        pop     si
        jmp     .print
.next_device:
        int     0x18
.halt:
        hlt
        jmp     .halt

; Reads one copy to LOAD_ADDRESS.
; in:  eax = its first sector, dl = drive
; out: ZF set if it is intact
; clobbers: eax, bx, cx, di, ebp, es
load_image:
        mov     bx, LOAD_ADDRESS >> 4
        or      ebp, -1
.sector:
        mov     es, bx
        mov     cx, READ_TRIES
.try:
        call    read_sector
        jnc     .read
        pushad
        mov     ah, DISK_RESET
        call    call_disk
        popad
        loop    .try
        inc     cx
        ret
.read:
        xor     di, di
.byte:
        movzx   ecx, byte [es:di]
        xor     ebp, ecx
        mov     cl, 8
.bit:
        shr     ebp, 1
        jnc     .shifted
        xor     ebp, CRC_POLYNOMIAL
.shifted:
        loop    .bit
        inc     di
        cmp     di, MEDIUM_SECTOR_BYTES
        jb      .byte
        inc     eax
        add     bx, MEDIUM_SECTOR_BYTES >> 4
        cmp     bx, (LOAD_ADDRESS + IMAGE_BYTES) >> 4
        jb      .sector
        cmp     ebp, CRC_RESIDUE
        ret

; Asks the BIOS how it divides the drive into tracks.
; in:  dl = drive
; out: ecx = sectors per track, ebx = heads, si = the dx that came in; or a jump to %1 with CF set
; clobbers: dx, di
%macro ask_geometry 1
        push    dx
        push    eax
        mov     ah, DISK_GEOMETRY
        call    call_disk               ; dh = the last head, the low six bits of cl = sectors per track
        pop     eax
        pop     si
        jc      %1
        movzx   ebx, dh
        inc     bx
        and     ecx, CHS_SECTOR_MASK
        stc
        jz      %1                      ; tracks of no sectors would mean a division by zero
%endmacro

; Reads one sector by its number, or by cylinder, head and sector (see chs.asm) if the BIOS will not.
; A sector that the BIOS cannot address may be read from the wrong place, which the CRC then shows.
; in:  eax = sector number, dl = drive, es:0 = buffer
; out: CF set on failure
; clobbers: nothing
read_sector:
.by_number:
        pushad
        push    dword 0                 ; a `packet` on the stack, last field first: the sector's high half,
        push    eax                     ; its low half,
        push    es                      ; the buffer's segment
        push    0                       ; and offset,
        push    1                       ; and the count
        push    packet_size
        mov     si, sp
        mov     ah, DISK_READ | EXTENDED
        call    call_disk
        popa                            ; drops the packet and keeps CF
        popad
%if MEDIUM_SECTOR_BYTES == SECTOR_BYTES ; a CD, with its larger sectors, is read by number only
        jnc     .done
.by_geometry:
        pushad
        ask_geometry .restore
        xor     edx, edx
        divide_into_chs ecx, ebx        ; eax = cylinder, dl = head, cx = sector
        pack_cylinder
        mov     ax, si                  ; al = drive
        mov     dh, dl                  ; dh = head
        mov     dl, al
        xor     bx, bx                  ; es:bx = buffer
        mov     ax, DISK_READ << 8 | 1  ; one sector
        call    call_disk
.restore:
        popad
%endif
.done:
        ret

; INT 13h. A BIOS may change any register: callers save the general ones in full, and this the rest.
call_disk:
        push    ds
        push    es
        stc                             ; a BIOS without the function may return the flags untouched
        int     0x13
        pop     es
        pop     ds
        cld
        ret

        times   BOOT.loaderSectors - ($ - $$) db 0
copies:
        times   BOOT.crc - ($ - $$) db 0
copies_end:
        times   BOOT_CODE_BYTES - ($ - $$) db 0
