; Copying, comparing, checksums, and the cipher on a single sector.

section .text

; in: di, cx = what to zero
zero_bytes:
        pusha
        xor     al, al
        rep stosb
        popa
        ret

; in: si = source, di = target
copy_sector:
        push    cx
        mov     cx, SECTOR_BYTES
        call    copy_bytes
        pop     cx
        ret

; in: si = source, di = target, cx = bytes
copy_bytes:
        pusha
        rep movsb
        popa
        ret

; in:  si, di, cx = two strings and their length
; out: ZF set if they are equal
compare_bytes:
        pusha
        repe cmpsb
        popa
        ret

; in:  si, cx = data (1 byte or more)
; out: eax = its CRC-32
crc32:
        push    si
        push    cx
        or      eax, -1
.byte:
        xor     al, [si]
        inc     si
        push    cx
        mov     cx, 8
.bit:
        shr     eax, 1
        jnc     .shifted
        xor     eax, CRC_POLYNOMIAL
.shifted:
        loop    .bit
        pop     cx
        loop    .byte
        not     eax
        pop     cx
        pop     si
        ret

; in:  edi = linear address, which may lie in the 64 KiB above 1 MiB
; out: es:di = the same
point_at:
        push    eax
        mov     eax, edi
        shr     eax, 4
        cmp     eax, 0xffff
        jbe     .segment
        mov     ax, 0xffff
.segment:
        mov     es, ax
        shl     ax, 4
        sub     di, ax
        pop     eax
        ret

; Copies a sector into our segment.
; in: edi = linear source, si = target
copy_in:
        pusha
        call    point_at
        xchg    si, di
        push    es
        pop     ds
        push    cs
        pop     es
        jmp     copy_out.move

; Copies a sector out of our segment.
; in: si = source, edi = linear target
copy_out:
        pusha
        call    point_at
.move:
        mov     cx, SECTOR_BYTES / 4
        rep movsd
        mov     ax, cs
        mov     ds, ax
        mov     es, ax
        popa
        ret

; in:  si = a 64-bit number
; out: edx:eax = that number
load_sector_number:
        mov     eax, [si]
        mov     edx, [si + 4]
        ret

; Steps to the next sector, on the drive and in memory.
; in, out: edx:eax = sector, edi = linear address
step_sector:
        add     edi, SECTOR_BYTES
        add     eax, 1
        adc     edx, 0
        ret

; in: si = a sector, converted in place; edx:eax = its number
encrypt_sector:
        pusha
        mov     bx, xts_encrypt
        jmp     decrypt_sector.convert
decrypt_sector:
        pusha
        mov     bx, xts_decrypt
.convert:
        mov     cx, SECTOR_BYTES / 16
        call    call_crypto
        popa
        ret

; in: si = key material
set_key:
        push    bx
        mov     bx, xts_set_key
        call    call_crypto
        pop     bx
        ret

; in: bx = a routine of crypto.asm, and its own inputs
call_crypto:
        call    crypto_enter
        call    bx
        jmp     crypto_leave
