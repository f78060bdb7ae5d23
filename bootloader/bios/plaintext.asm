; Tells plaintext from ciphertext by sight. Compressed or random plaintext passes for ciphertext.

BYTE_VALUES             equ 256
; A random sector has 511 pairs of equal bytes, give or take 23, and reaches this many less than once in
; 10^27. Text has 2,000 or more, and some 36 zeros among random bytes are enough.
MIN_PLAINTEXT_PAIRS     equ 1024

section .bss
byte_counts:            resb BYTE_VALUES

section .text

; Zeros do not count: trimming and sparse copies leave them in place of ciphertext.
; in:  si = a sector as the drive holds it
; out: CF set if it is visibly plaintext
holds_plaintext:
        call    is_blank
        jnz     has_pattern
        ret

; in:  si = a sector
; out: ZF set and CF clear if it is all zeros
is_blank:
        pusha
        mov     di, si
        mov     cx, SECTOR_BYTES
        xor     al, al
        repe scasb
        popa
        ret

; A count wraps at 256, when the pairs are far past the limit, and that keeps their sum within 16 bits.
; in:  si = a sector
; out: CF set if it does not look random
has_pattern:
        pusha
        mov     di, byte_counts
        mov     cx, BYTE_VALUES
        call    zero_bytes
        xor     ax, ax
        xor     bx, bx
        xor     dx, dx                  ; the pairs so far
        mov     cx, SECTOR_BYTES
.byte:
        mov     bl, [si]
        inc     si
        mov     al, [bx + di]
        inc     byte [bx + di]
        add     dx, ax
        loop    .byte
        add     dx, -MIN_PLAINTEXT_PAIRS
        popa
        ret
