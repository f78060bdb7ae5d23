; A boot sector that hides the INT 13h extensions, as a BIOS from before 1995 lacks them, and then
; starts the second hard disk.

        bits    16
        org     0

        xor     ax, ax
        mov     ds, ax
        dec     word [0x413]
        mov     ax, [0x413]
        shl     ax, 6
        mov     es, ax
        mov     si, 0x7c00
        xor     di, di
        mov     cx, 512
        rep movsb
        push    es
        push    moved
        retf
moved:
        push    cs
        push    hook
        pop     eax
        xchg    eax, [0x13 * 4]
        mov     [cs:bios], eax
        push    ds
        pop     es
        mov     ax, 0x0201
        mov     bx, 0x7c00
        mov     cx, 1
        mov     dx, 0x0081
        int     0x13
        jmp     0:0x7c00

hook:
        cmp     ah, 0x40
        ja      .unknown
        jmp     far [cs:bios]
.unknown:
        mov     ah, 1
        stc
        retf    2

bios:   dd      0
        times   510 - ($ - $$) db 0
        dw      0xaa55
