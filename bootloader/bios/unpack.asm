; The start of a loader image: unpacks the program that follows it, and enters that.
; src/system/firmware/bios/pack.ts makes the stream, and describes it.

%include "memory.asm"

        bits    16
        cpu     386
        org     0

        times   DESCRIPTOR_BYTES db 0
        jmp     short unpack
        times   IMAGE_HEAD_BYTES - ($ - $$) db 0

; in: dx, which goes on to the program; a stack outside this image
unpack:
        cld
        push    cs
        pop     ds
        push    UNPACK_ADDRESS >> 4
        pop     es
        xor     si, si
        xor     di, di
        mov     cx, IMAGE_HEAD_BYTES
        rep movsb
        mov     si, stream
        mov     bl, 0x80                ; no bits are left
.item:
        cmp     di, [program_end]
        jb      .more
        jmp     UNPACK_ADDRESS >> 4:IMAGE_HEAD_BYTES
.more:
        call    read_bit
        jc      .repeat
        movsb
        jmp     .item
.repeat:
        call    read_number
        dec     cx
        mov     ah, cl
        lodsb                           ; ax = distance - 1
        call    read_number
        inc     cx
        push    si
        mov     si, di
        stc
        sbb     si, ax
        es rep movsb
        pop     si
        jmp     .item

; out: cx = a number of 1 or more
read_number:
        mov     cx, 1
.digit:
        call    read_bit
        jnc     read_bit.done
        call    read_bit
        adc     cx, cx
        jmp     .digit

; in, out: bl = the unread bits of a byte, followed by a 1; si = the stream
; out: CF
read_bit:
        add     bl, bl
        jnz     .done
        mov     bl, [si]
        inc     si
        adc     bl, bl
.done:
        ret

program_end:
        dw      IMAGE_HEAD_BYTES + UNPACKED_BYTES
stream:
