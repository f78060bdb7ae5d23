; A boot floppy that gives SeaBIOS the faults of other firmware, and then lets it start the next device.
; Each is switched on by a definition:
;
;   BASE_KIB        the size of base memory
;   MAP             the memory map, as a list of five dwords for each entry; with MAP_ENTRY_BYTES and
;                   MAP_ENDS_WITH_CARRY
;   NO_MAP          there is no memory map
;   BOOT_DL         the first hard disk is started with this in DL; with RENUMBER, that is its only number
;   CLOBBER         every register that is not a result is destroyed, and transfers fail now and then
;   WRAP_BITS       higher bits of a sector number are dropped
;   FAIL_FROM       transfers from this sector on fail
;   NO_EXTENSIONS   only cylinder, head and sector work

HOME            equ 0x9f00              ; these 3 KiB move no loader: it starts on a page boundary anyway
FLOPPY_SECTORS  equ 4
BIOS_SEGMENTS   equ 0xc000
%ifndef BASE_KIB
  %define BASE_KIB 636
%endif

        bits    16
        org     0

%macro hook 2
        push    cs
        push    %2
        pop     eax
        xchg    eax, [%1 * 4]
        mov     [cs:bios_%1], eax
%endmacro

        push    HOME
        pop     es
        xor     bx, bx
        mov     ax, 0x0200 | FLOPPY_SECTORS
        mov     cx, 1
        xor     dx, dx
        int     0x13
        jmp     HOME:moved
moved:
        push    0
        pop     ds
        mov     word [0x413], BASE_KIB
        hook    0x13, disk
        hook    0x15, system
%ifdef CLOBBER
        hook    0x10, video
        hook    0x12, memory_size
        hook    0x16, keyboard
%endif
%ifdef BOOT_DL
        push    ds
        pop     es
        mov     ax, 0x0201
        mov     bx, 0x7c00
        mov     cx, 1
        mov     dx, 0x80
        pushf
        call    far [cs:bios_0x13]
        mov     dl, BOOT_DL
        jmp     0:0x7c00
%else
        int     0x18
%endif
        times   510 - ($ - $$) db 0
        dw      0xaa55

bios_0x10:      dd 0
bios_0x12:      dd 0
bios_0x13:      dd 0
bios_0x15:      dd 0
bios_0x16:      dd 0
transfers:      db 0
results:        times 4 dd 0            ; the bits of eax, ebx, ecx and edx that the call returns

%macro returns 4
        mov     dword [cs:results], %1
        mov     dword [cs:results + 4], %2
        mov     dword [cs:results + 8], %3
        mov     dword [cs:results + 12], %4
%endmacro

%macro call_bios 1
        pushf
        call    far [cs:bios_%1]
%endmacro

; Inverts all bits of a register but the results.
%macro spoil 2
        mov     esi, [cs:results + %2]
        not     esi
        xor     %1, esi
%endmacro

; Returns from an interrupt with the present flags. SeaBIOS's own calls are spared.
finish:
%ifdef CLOBBER
        push    bp
        mov     bp, sp
        pushf
        cmp     word [bp + 4], BIOS_SEGMENTS
        jae     .spared
        spoil   eax, 0
        spoil   ebx, 4
        spoil   ecx, 8
        spoil   edx, 12
        mov     esi, 0x5a5a4321
        mov     edi, esi
        mov     ds, si
        mov     es, si
        mov     fs, si
        mov     gs, si
        popf
        pop     bp
        mov     ebp, esi
        lea     esp, [esp + 0x5a5a0000]
        std
        cli
        retf    2
.spared:
        popf
        pop     bp
%endif
        sti
        retf    2

video:
        call_bios 0x10
        returns 0, 0, 0, 0
        jmp     finish

memory_size:
        call_bios 0x12
        returns 0xffff, 0, 0, 0
        jmp     finish

keyboard:
        call_bios 0x16
        returns 0xffff, 0, 0, 0
        jmp     finish

disk:
%ifdef RENUMBER
        cmp     dl, 0x80
        je      .failed
        cmp     dl, BOOT_DL
        jne     .numbered
        mov     dl, 0x80
.numbered:
%endif
        cmp     ah, 0x08
        je      .geometry
%ifdef NO_EXTENSIONS
        cmp     dl, 0xe0                ; a CD has no other way
        jae     .served
        cmp     ah, 0x40
        ja      .failed
.served:
%endif
        cmp     ah, 0x41
        je      .extensions
        cmp     ah, 0x42
        jb      .plain
        cmp     ah, 0x44
        ja      .plain
%ifdef CLOBBER
        call    is_flaky
        jc      .failed
%endif
%ifdef FAIL_FROM
        push    eax
        movzx   eax, word [si + 2]
        add     eax, [si + 8]
        cmp     eax, FAIL_FROM
        pop     eax
        ja      .failed
%endif
%ifdef WRAP_BITS
        and     dword [si + 12], 0
        and     dword [si + 8], (1 << WRAP_BITS) - 1
%endif
.plain:
        call_bios 0x13
.status:
        returns 0xff00, 0, 0, 0
        jmp     finish
.failed:
        mov     ah, 0x04
        stc
        jmp     .status
.geometry:
        call_bios 0x13
        returns 0xff00, 0, 0xffff, 0xffff
        jmp     finish
.extensions:
        call_bios 0x13
        returns 0xff00, 0xffff, 0xffff, 0
        jmp     finish

; out: CF set for every other transfer of several sectors, and for every fourth read of a boot sector's
is_flaky:
        push    bp
        mov     bp, sp
        cmp     word [bp + 6], BIOS_SEGMENTS
        jae     .sound
        cmp     word [bp + 6], 0x1000
        jb      .boot_sector
        cmp     word [si + 2], 1
        je      .sound
        xor     byte [cs:transfers], 1
        test    byte [cs:transfers], 1
        jmp     .chosen
.boot_sector:
        inc     byte [cs:transfers]
        test    byte [cs:transfers], 3
.chosen:
        stc
        jz      .done
.sound:
        clc
.done:
        pop     bp
        ret

system:
        cmp     ax, 0xe820
        je      .map
        jmp     far [cs:bios_0x15]
.map:
%ifdef NO_MAP
        mov     ah, 0x86
        stc
%elifdef MAP
        cmp     bx, (map.end - map) / 20
        cmc
        jc      .done
        pusha
        imul    si, bx, 20
        add     si, map
        mov     cx, 20
        cld
        cs rep movsb
        popa
        cmp     ecx, MAP_ENTRY_BYTES
        jb      .sized
        mov     ecx, MAP_ENTRY_BYTES
        cmp     cl, 24
        jb      .sized
        mov     dword [es:di + 20], 1
.sized:
        inc     bx
  %ifndef MAP_ENDS_WITH_CARRY
        cmp     bx, (map.end - map) / 20
        jb      .more
        xor     bx, bx
.more:
  %endif
        mov     eax, edx
        clc
.done:
%else
        call_bios 0x15
%endif
        returns -1, -1, -1, 0
        jmp     finish

%ifdef MAP
map:    dd      MAP
.end:
%endif
        times   FLOPPY_SECTORS * 512 - ($ - $$) db 0
