; Chooses the memory that the loader reserves, and moves there. docs/boot-loader.md gives the rules.

PAGE_BYTES              equ 0x1000
; GRUB 2 has its disk buffer and its stack here, whatever the memory map says.
GRUB_AREA               equ 0x68000
GRUB_AREA_END           equ 0x80000
MAX_MAP_ENTRIES         equ 256         ; ends a map that loops

; Values of `placement`. The usual place is the top of base memory, which release 0.1.0 took on every machine.
PLACE_USUAL             equ 0
PLACE_MOVED             equ 1
PLACE_AS_HIBERNATED     equ 2           ; the usual place and 0.1.0's map, though they are unsound here

; What survey_place finds.
HAS_MAP                 equ 1
IS_TAKEN                equ 2           ; by the firmware or by GRUB
IN_ONE_ENTRY            equ 4           ; a usable entry holds all of it
HAS_SEAM                equ 8           ; a usable entry starts inside it

section .text

; Runs at UNPACK_ADDRESS. The memory is claimed only when the system starts, so leaving for another
; boot device has nothing to undo.
; in: dl = BIOS drive, dh = loader copies that the boot sector passed over, al = PLACE_USUAL or PLACE_AS_HIBERNATED
take_place:
        mov     bx, cs
        mov     ds, bx
        mov     es, bx
        mov     ss, bx
        mov     esp, STACK_TOP
        sti
        push    0
        pop     fs
        mov     [boot_drive], dx
        mov     [placement], al
        mov     eax, [fs:INT13_VECTOR]
        mov     [bios_int13], eax
        bios    0x12
        movzx   eax, word [answer.eax]
        and     al, ~3                  ; KiB, down to a whole page
        shl     eax, 10
        sub     eax, RESERVED_BYTES
        cmp     eax, LOW_MEMORY_END
        jl      leave_to_bios
        mov     [reserved_address], eax
        cmp     byte [placement], PLACE_USUAL
        jne     .move
        call    choose_place
.move:
        mov     eax, [reserved_address]
        shr     eax, 4
        mov     es, ax
        xor     si, si
        xor     di, di
        mov     cx, RESERVED_BYTES / 2
        rep movsw
        mov     ds, ax
        push    es
        push    .moved
        retf
.moved:
        call    open_console
        jmp     restart

; Keeps the usual place if it is sound, or if no other is. Otherwise takes the highest one that is.
; in, out: reserved_address, placement
; clobbers: all general registers
choose_place:
        mov     ebp, [reserved_address]
        call    survey_place
        test    byte [place_findings], IS_TAKEN
        jnz     .candidate
        mov     al, [place_findings]
        and     al, IN_ONE_ENTRY | HAS_SEAM
        cmp     al, HAS_SEAM
        jne     .done
.candidate:
        call    survey_place
        test    byte [place_findings], IS_TAKEN
        jnz     .lower
        test    byte [place_findings], HAS_MAP
        jz      .found
        cmp     esi, RESERVED_BYTES
        jae     .found
.lower:
        sub     dword [reserved_address], PAGE_BYTES
        cmp     dword [reserved_address], LOW_MEMORY_END
        jae     .candidate
        mov     [reserved_address], ebp
        ret
.found:
        mov     byte [placement], PLACE_MOVED
.done:
        ret

; Compares the place at reserved_address with the whole memory map, whose entries may come in any order.
; out: place_findings, esi = how many of its bytes are listed as usable
; clobbers: eax, ebx, ecx, edx, di
survey_place:
        mov     eax, [reserved_address]
        sub     eax, GRUB_AREA - RESERVED_BYTES + 1
        cmp     eax, GRUB_AREA_END - (GRUB_AREA - RESERVED_BYTES + 1)
        sbb     al, al
        and     al, IS_TAKEN
        mov     [place_findings], al
        xor     esi, esi
        xor     ebx, ebx
        mov     di, sector
        mov     cx, MAX_MAP_ENTRIES
.entry:
        push    cx
        mov     eax, MEMORY_MAP
        mov     ecx, LONG_MAP_ENTRY_BYTES
        mov     edx, MEMORY_MAP_SIGNATURE
        bios    0x15
        jc      .last
        cmp     [answer.eax], edx
        jne     .last
        call    .weigh
        mov     ebx, [answer.ebx]
        pop     cx
        test    ebx, ebx
        loopnz  .entry
        ret
.last:
        pop     cx
        ret
.weigh:
        mov     bl, HAS_MAP
        call    locate_map_entry
        jc      .weighed
        cmp     dword [di + map_entry.type], MEMORY_USABLE
        je      .usable
        or      bl, IS_TAKEN
        jmp     .weighed
.usable:
        cmp     edx, ecx
        jb      .end_clipped
        mov     edx, ecx
.end_clipped:
        or      bl, HAS_SEAM
        cmp     eax, [reserved_address]
        ja      .start_clipped
        mov     eax, [reserved_address]
        mov     bl, HAS_MAP
        cmp     edx, ecx
        jne     .start_clipped
        or      bl, IN_ONE_ENTRY
.start_clipped:
        sub     edx, eax
        add     esi, edx
.weighed:
        or      [place_findings], bl
        ret

; Linux discards a hibernation image if the memory map has changed. The note tells when a system went to
; sleep under the moved place, but older integration scripts never say so. Then only the user knows.
; in: a selected drive
; clobbers: eax, si
protect_hibernation:
        cmp     byte [placement], PLACE_MOVED
        jne     .done
        call    read_hibernated_note
        cmp     eax, HIBERNATED.usualPlace
        jne     .done
        say     `The system is hibernated, and wakes only with the memory map that it knew.\n`
        say     `Here, the loader of trackzero 0.1.0 made another map than this loader does.\n`
        ask     "Did that older loader start it?"
        jc      .done
        call    close_console
        mov     dx, [boot_drive]
        mov     al, PLACE_AS_HIBERNATED
        jmp     UNPACK_ADDRESS >> 4:take_place
.done:
        ret

; out: eax = one of HIBERNATED; ZF set if the system is not hibernated
; clobbers: si
read_hibernated_note:
        mov     eax, [descriptor + DESCRIPTOR.noteCopySector]
        mov     si, sector + NOTE.hibernated
        jmp     read_note
