; Multiplication in GF(2^8), for making tables and key schedules.

section .text

; Multiplies four field elements by one.
; in:  eax = the four, cl = the one, ch = the field's polynomial less x^8
; out: eax = the four products
gf256_scale:
        push    ebx
        push    ecx
        push    edx
        push    esi
        movzx   esi, ch
        mov     ebx, eax
        xor     eax, eax
        mov     ch, 8
.next_bit:
        shr     cl, 1
        sbb     edx, edx
        and     edx, ebx
        xor     eax, edx
        mov     edx, ebx                ; double all four
        and     edx, 0x80808080
        xor     ebx, edx
        add     ebx, ebx
        shr     edx, 7
        imul    edx, esi
        xor     ebx, edx
        dec     ch
        jnz     .next_bit
        pop     esi
        pop     edx
        pop     ecx
        pop     ebx
        ret
