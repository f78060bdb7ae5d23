; The drive as it is, through the BIOS.

%include "chs.asm"

DISK_TRIES              equ 3
STATUS_INVALID          equ 0x01
STATUS_WRITE_PROTECTED  equ 0x03
STATUS_UNDEFINED        equ 0xbb

; The buffer of load_sector and store_sector. It is a whole page, so a disk with larger sectors cannot overrun it.
sector                  equ BOUNCE_OFFSET

section .bss
drive:                  resb 1
has_extensions:         resb 1
sectors_per_track:      resd 1          ; 0 if unknown
heads:                  resd 1
cylinders:              resd 1          ; a BIOS may keep the last one or two to itself
address_limit:          resq 1          ; from this sector on, the BIOS may transfer another one instead
DRIVE_STATE_BYTES       equ $ - drive
disk_status:            resb 1

section .text

; Calls the BIOS's own INT 13h for our drive.
; out: `answer`; CF set and disk_status non-zero on failure
; clobbers: ah, dl
bios_disk:
        mov     dl, [drive]
        push    dword [bios_int13]
        call    call_bios
        jnc     .done
        mov     ah, [answer.eax + 1]
        test    ah, ah
        jnz     .failed
        mov     ah, STATUS_UNDEFINED
.failed:
        mov     [disk_status], ah
        stc
.done:
        ret

; Makes every transfer fail until select_drive.
deselect_drive:
        pusha
        mov     di, drive
        mov     cx, DRIVE_STATE_BYTES
        call    zero_bytes
        popa
        ret

; in: dl = BIOS drive
select_drive:
        pusha
        call    deselect_drive
        mov     [drive], dl
        dec     dword [address_limit + 4]       ; none, until measure_reach
        mov     ah, DISK_EXTENSIONS
        mov     bx, EXTENSIONS_ASK
        call    bios_disk
        jc      .geometry
        cmp     word [answer.ebx], EXTENSIONS_ANSWER
        jne     .geometry
        test    byte [answer.ecx], 1    ; transfers by packet
        setnz   [has_extensions]
.geometry:
        mov     ah, DISK_GEOMETRY
        call    bios_disk
        jc      .done
        mov     al, [answer.ecx]
        and     al, CHS_SECTOR_MASK
        mov     [sectors_per_track], al
        movzx   ax, byte [answer.edx + 1]       ; the last head, counted from 0
        inc     ax
        mov     [heads], ax
        mov     ax, [answer.ecx]        ; the last cylinder, packed as chs.asm says
        shr     al, CHS_SECTOR_BITS
        xchg    al, ah
        inc     ax
        mov     [cylinders], ax
.done:
        popa
        ret

; in:  bh = DISK_READ, DISK_WRITE or DISK_VERIFY; bl = the flags of an extended write
;      edx:eax = first sector, cx = count (1-127), edi = linear address
; out: CF set and disk_status non-zero on failure
disk_transfer:
        pushad
        movzx   ecx, cx
        add     eax, ecx
        adc     edx, 0
        jc      .compared
        mov     si, address_limit
        call    exceeds
.compared:
        popad
        jc      .unreachable
        pushad
        push    es
        cmp     byte [has_extensions], 0
        je      .by_geometry
        call    point_at
        push    edx
        push    eax
        push    es
        push    di
        push    cx
        push    packet_size
        mov     si, sp
        lea     ax, [bx + (EXTENDED << 8)]
        call    bios_disk
        popa                            ; drops the packet and keeps CF
        jmp     .done
.by_geometry:                           ; singly, since not every such BIOS can cross a track
        pushad
        call    .one_by_geometry
        popad
        jc      .done
        call    step_sector
        loop    .by_geometry
.done:
        pop     es
        popad
        ret

; Transfers one sector by cylinder, head and sector (see chs.asm), or fails if those cannot name it.
; in:  bh = DISK_READ, DISK_WRITE or DISK_VERIFY; edx:eax = sector number, edi = linear address
; out: CF set and disk_status non-zero on failure
; clobbers: eax, bx, cx, edx, edi, es
.one_by_geometry:
        test    edx, edx
        jnz     .unreachable
        cmp     [sectors_per_track], dl ; dl is 0, which stands for an unknown geometry
        je      .unreachable
        divide_into_chs dword [sectors_per_track], dword [heads]
        cmp     eax, CHS_CYLINDERS
        jae     .unreachable
        mov     dh, dl                  ; dh = head
        pack_cylinder
        mov     ah, bh
        mov     al, 1                   ; one sector
        call    point_at
        mov     bx, di                  ; es:bx = buffer
        jmp     bios_disk
.unreachable:
        mov     byte [disk_status], STATUS_INVALID
        stc
        ret

; These are disk_transfer with a bounded number of tries, and a reset between them.
; in:  edx:eax = first sector, cx = count, edi = linear address
; out: CF set on failure
disk_read:
        pusha
        mov     bh, DISK_READ
        jmp     disk_flush.transfer
disk_write:
        pusha
        mov     bh, DISK_WRITE
        jmp     disk_flush.transfer
; INT 13h has no flush. A drive must write cached sectors to its medium before it can verify them, which is
; the nearest thing. Not every BIOS offers it, so callers ignore the result.
disk_flush:
        pusha
        mov     bh, DISK_VERIFY
.transfer:
        mov     bl, 0
        mov     si, DISK_TRIES
.try:
        call    disk_transfer
        jnc     .done
        dec     si
        jz      .done
        cmp     byte [disk_status], STATUS_INVALID
        stc
        je      .done
        pusha
        mov     ah, DISK_RESET
        call    bios_disk
        popa
        jmp     .try
.done:
        popa
        ret

; out: edi = the linear address of `sector`, cx = 1
address_sector:
        mov     edi, [reserved_address]
        add     edi, sector
        mov     cx, 1
        ret

; in:  eax = sector number
; out: `sector`; CF set and `sector` zeroed if it is unreadable
load_sector:
        push    edx
        xor     edx, edx
        call    load_far_sector
        pop     edx
        ret

; The same with edx:eax = sector number.
load_far_sector:
        pushad
        call    address_sector
        call    disk_read
        popad
        jnc     clear_sector.done
; Zeroes `sector`, and sets CF.
clear_sector:
        pusha
        mov     di, sector
        mov     cx, SECTOR_BYTES
        call    zero_bytes
        popa
        stc
.done:
        ret

; Writes `sector` and flushes it. A failure ends the action.
; in: eax = sector number
store_sector:
        pushad
        call    address_sector
        call    store_sectors
        popad
        ret

; The same with cx = count, edi = linear address.
store_sectors:
        push    edx
        xor     edx, edx
        call    disk_write
        jc      .failed
        call    disk_flush
        pop     edx
        ret
.failed:
        say     `\nThe drive cannot be written at sector `
        call    print_number
        say     ". Copy it to a sound drive."
        jmp     conclude

%if DESCRIPTOR.driveId != HEAD.driveId || DESCRIPTOR.headSectors != DESCRIPTOR.loaderSectors + 3 * 4
  %error holds_drive_id treats loader copies and journal heads as one list
%endif

; out: ZF set if `sector`, a loader's first sector or a journal head, names our drive
names_our_drive:
        pusha
        mov     si, descriptor + DESCRIPTOR.driveId
        mov     di, sector + DESCRIPTOR.driveId
        mov     cx, DESCRIPTOR.format - DESCRIPTOR.driveId
        repe cmpsb
        popa
        ret

; out: ZF set if a loader copy or a journal head on the selected drive has our drive id
holds_drive_id:
        pushad
        mov     si, descriptor + DESCRIPTOR.loaderSectors
        mov     cx, 3 + 2
.place:
        lodsd
        call    load_sector
        call    names_our_drive
        loopne  .place
        popad
        ret

; Selects the next hard disk that passes a test.
; in:  dl = the first BIOS drive to try, bp = a routine that sets ZF for the right one
; out: dl = that drive; or CF set, with no drive selected
find_drive:
        push    ax
        mov     al, [fs:BDA_DISK_COUNT]
        add     al, FIRST_DISK - 1
        cmp     al, dl
        pop     ax
        jae     .try
        call    deselect_drive
        stc
        ret
.try:
        call    select_drive
        call    bp
        clc
        jz      .done
        inc     dl
        jnz     find_drive
        stc
.done:
        ret
