; Finds out how much of the drive the BIOS can address. Beyond that, a BIOS either fails, which looks like a
; bad sector, or drops the top bits of the sector's number and transfers another sector.

DISK_PARAMETERS         equ 0x48
PARAMETERS_BYTES        equ 26
PARAMETERS_SECTORS      equ 16
MOST_ADDRESS_BITS       equ 48
FEWEST_ADDRESS_BITS     equ 12
PHYSICAL_SECTORS        equ 8           ; a 4 KiB sector of the medium goes bad as a whole
STATUS_NOT_FOUND        equ 0x04

; What compare_with_alias finds.
ALIAS_UNREADABLE        equ 0
ALIAS_SAME              equ 1
ALIAS_DIFFERS           equ 2

section .bss
alignb 4
expected_sectors:       resq 1
reach:                  resq 1          ; an unreadable sector below this is bad; one above may be sound

section .text

; in:  a selected drive
; out: address_limit, reach
measure_reach:
        pushad
        call    estimate_size
        call    find_address_limit
        mov     si, expected_sectors
        call    load_sector_number
        call    .try_reach
        jnc     .done
        mov     cx, MOST_ADDRESS_BITS   ; a binary search, one bit at a time
.bit:
        call    power_of_two
        or      eax, [reach]
        or      edx, [reach + 4]
        call    .try_reach
        dec     cx
        jns     .bit
        call    include_bad_end
.done:
        popad
        ret
; Takes edx:eax for the reach if the sector before it can be read. Otherwise sets CF.
.try_reach:
        call    exceeds                 ; si = expected_sectors
        jc      .tried
        pushad
        sub     eax, 1
        sbb     edx, 0
        call    load_far_sector
        popad
        jc      .tried
        mov     [reach], eax
        mov     [reach + 4], edx
.tried:
        ret

; The drive's last few sectors count as bad, and so as within reach, if the BIOS does not blame their address.
; in: si = expected_sectors
; clobbers: eax, edx
include_bad_end:
        call    load_sector_number
        sub     eax, [reach]
        sbb     edx, [reach + 4]
        jnz     .done
        cmp     eax, PHYSICAL_SECTORS
        ja      .done
        mov     eax, [reach]
        mov     edx, [reach + 4]
        call    load_far_sector
        jnc     .done
        mov     al, [disk_status]
        cmp     al, STATUS_INVALID
        je      .done
        cmp     al, STATUS_NOT_FOUND
        je      .done
        cmp     al, STATUS_UNDEFINED
        je      .done
        call    load_sector_number
        mov     [reach], eax
        mov     [reach + 4], edx
.done:
        ret

; The BIOS may understate the size, so the journal has a say. It only decides which sectors are tried.
; out: expected_sectors
; clobbers: eax, bx, cx, edx, si
estimate_size:
        mov     si, expected_sectors
        call    ask_drive_size
        cmp     edx, 1 << (MOST_ADDRESS_BITS - 32)
        jae     .unknown
        mov     [si + 4], edx
        mov     [si], eax
        or      eax, edx
        jnz     .journal
.unknown:
        and     dword [si], 0
        mov     dword [si + 4], 1
.journal:
        xor     bx, bx
        call    .head
        mov     bl, 4
.head:
        call    load_head
        jne     .done
        mov     eax, [sector + HEAD.scopeEnd]
        movzx   edx, word [sector + HEAD.scopeEnd + 4]
        call    exceeds
        jnc     .done
        mov     [si], eax
        mov     [si + 4], edx
.done:
        ret

; out: edx:eax = the drive's sectors as the BIOS gives them, or 0
ask_drive_size:
        cmp     byte [has_extensions], 0
        jne     .extended
        mov     eax, [cylinders]
        mul     dword [heads]
        mul     dword [sectors_per_track]
        ret
.extended:
        call    clear_sector
        pusha
        mov     si, sector
        mov     byte [si], PARAMETERS_BYTES
        mov     ah, DISK_PARAMETERS
        call    bios_disk
        popa
        jnc     .answered
        call    clear_sector
.answered:
        mov     eax, [sector + PARAMETERS_SECTORS]
        mov     edx, [sector + PARAMETERS_SECTORS + 4]
        ret

; Lowers address_limit through the powers of two, until one is shown not to wrap round. No lower one does then.
; clobbers: eax, bx, ecx, edx, si, di, ebp
find_address_limit:
        mov     cx, MOST_ADDRESS_BITS
.power:
        call    power_of_two
        mov     si, expected_sectors
        call    exceeds
        jc      .limit                  ; beyond the drive, so there is nothing to try it on
        mov     bl, ALIAS_UNREADABLE
        xor     ebp, ebp
        call    compare_with_alias
        mov     ebp, [descriptor + DESCRIPTOR.headSectors]
        call    compare_with_alias
        mov     ebp, [descriptor + DESCRIPTOR.serviceStartSector]
        add     ebp, [descriptor + DESCRIPTOR.serviceSectors]
        call    compare_with_alias
        cmp     bl, ALIAS_SAME
        ja      .done
        jb      .next
.limit:
        mov     [address_limit], eax
        mov     [address_limit + 4], edx
.next:
        dec     cx
        cmp     cx, FEWEST_ADDRESS_BITS
        jae     .power
.done:
        ret

; in:  ebp = a sector, edx:eax = a power of two, bl = what earlier sectors have shown
; out: bl = that, with what this sector and the one so much further on show
compare_with_alias:
        cmp     bl, ALIAS_DIFFERS
        je      .done
        pushad
        xchg    eax, ebp
        call    load_sector
        jc      .unreadable
        mov     si, sector
        mov     di, unit
        call    copy_sector
        add     eax, ebp
        adc     edx, 0
        call    load_far_sector
        jc      .unreadable
        mov     cx, SECTOR_BYTES
        call    compare_bytes
        popad
        setne   bl
        inc     bl
.done:
        ret
.unreadable:
        popad
        ret

; in:  cx = 0-63
; out: edx:eax = 2 to that power
power_of_two:
        xor     eax, eax
        cdq
        bts     eax, ecx
        test    cl, 32
        jz      .done
        xchg    eax, edx
.done:
        ret

; in:  edx:eax = a number, si = another
; out: CF set if the first is greater
exceeds:
        push    ebx
        cmp     [si], eax
        mov     ebx, [si + 4]
        sbb     ebx, edx
        pop     ebx
        ret

; Returns only if the BIOS reaches all ciphertext and the zone, so that a sector which fails there is really bad.
; in: `record`
; clobbers: eax, edx, si
require_reach:
        mov     si, record + HEAD.zoneStart
        call    load_sector_number
        add     eax, [record + HEAD.zoneSectors]
        adc     edx, 0
        mov     si, reach
        call    exceeds
        jc      .beyond
        ret
.beyond:
        call    report_reach
        refuse  `Use trackzero from a live system, or on another computer: system resume\nfinishes a conversion, and system decrypt decrypts.`

; clobbers: eax, edx, si
report_reach:
        mov     si, reach
        call    load_sector_number
        call    name_sector
        say     `and all after it are out of this BIOS's reach.\n`
        ret
