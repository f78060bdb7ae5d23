; Stands in for a disk's original boot code, and makes BIOS calls on a test's behalf.
;
; A command on COM1 is three words: segment, offset, length. That many bytes follow and are stored
; there. Length 0 instead calls the interrupt whose vector is at `offset`, with the registers in the
; frame, and puts the results back in it. Each command is answered with "#".

FRAME           equ 0x2000              ; es, ds, then what pushad stores, then the flags
FRAME_BYTES     equ 38
COM1            equ 0x3f8

        bits    16
        org     0x7c00

        cli
        mov     [BOOT_DRIVE_AT], dl
.command:
        mov     al, '#'
        mov     dx, COM1
        out     dx, al
        call    receive_word
        mov     es, ax
        call    receive_word
        mov     di, ax
        call    receive_word
        mov     cx, ax
        jcxz    .call
.store:
        call    receive
        stosb
        loop    .store
        jmp     .command
.call:
        mov     eax, [cs:di]
        mov     [cs:BOOT_DRIVE_AT + 4], eax
        mov     sp, FRAME
        pop     es
        pop     ds
        popad
        popf
        mov     sp, FRAME
        pushf
        call    far [cs:BOOT_DRIVE_AT + 4]
        mov     sp, FRAME + FRAME_BYTES
        pushf
        pushad
        push    ds
        push    es
        cli
        cld
        jmp     .command

receive_word:
        call    receive
        mov     ah, al
        call    receive
        xchg    al, ah
        ret

receive:
        mov     dx, COM1 + 5
        in      al, dx
        test    al, 1
        jz      receive
        mov     dx, COM1
        in      al, dx
        ret
