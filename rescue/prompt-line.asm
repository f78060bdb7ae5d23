; Keeps the drive's prompt line when its loader is restored: the line may be newer than this disk.

section .text

; Puts the line of the first loader copy that still has one into our loader image.
; clobbers: eax, bx, cx, si, di
adopt_prompt_line:
        mov     bx, descriptor + DESCRIPTOR.loaderSectors
.copy:
        mov     eax, [bx]
        call    load_sector
        call    names_our_drive
        jne     .next
        mov     si, sector + PROMPT_LINE.magic
        cmp     dword [si], PROMPT_LINE_MAGIC
        jne     .next
        mov     cx, PROMPT_LINE.crc - PROMPT_LINE.magic
        call    crc32
        cmp     eax, [sector + PROMPT_LINE.crc]
        je      .adopt
.next:
        add     bx, 4
        cmp     bx, descriptor + DESCRIPTOR.headSectors
        jne     .copy
        ret
.adopt:
        push    LOADER_IMAGE_ADDRESS >> 4
        pop     es
        mov     di, PROMPT_LINE.magic
        add     cx, CRC_BYTES
        rep movsb
        push    es
        pop     ds
        xor     si, si
        mov     cx, LOADER_BYTES - CRC_BYTES
        call    crc32
        mov     [LOADER_BYTES - CRC_BYTES], eax
        mov     ax, cs
        mov     ds, ax
        mov     es, ax
        ret
