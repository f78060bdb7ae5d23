; SHA-256's compression function with the SHA extensions (Intel SDM volume 2, SHA256RNDS2).

section .text

; From words 0-3 in %1 and 0-3 in %2, makes %1 = (%1[3], %1[2], %2[3], %2[2]) and
; %3 = (%1[1], %1[0], %2[1], %2[0]). That turns (e f g h) and (a b c d) into the orders that the
; instructions work in, (h g d c) and (f e b a), and it turns those back.
%macro sha256_ni_regroup 3
        movaps  %3, %1
        shufps  %3, %2, 0b00_01_00_01
        shufps  %1, %2, 0b10_11_10_11
%endmacro

; See hash_algorithm.compress.
; clobbers: bx, xmm0-xmm7
sha256_ni_compress:
        movups  xmm0, [si]
        movups  xmm2, [si + 16]
        sha256_ni_regroup xmm2, xmm0, xmm1
        mov     bx, hash_block
        movups  xmm3, [bx]              ; xmm3-xmm6 = the schedule's next sixteen words
        movups  xmm4, [bx + 16]
        movups  xmm5, [bx + 32]
        movups  xmm6, [bx + 48]
        mov     bx, sha256_k
.four_rounds:
        movups  xmm0, [bx]
        paddd   xmm0, xmm3
        sha256rnds2 xmm2, xmm1, xmm0
        pshufd  xmm0, xmm0, 0b11_10
        sha256rnds2 xmm1, xmm2, xmm0

        movaps  xmm0, xmm3
        sha256msg1 xmm0, xmm4
        movaps  xmm7, xmm6
        palignr xmm7, xmm5, 4           ; W[t-7] and the three after it
        paddd   xmm0, xmm7
        sha256msg2 xmm0, xmm6
        movaps  xmm3, xmm4
        movaps  xmm4, xmm5
        movaps  xmm5, xmm6
        movaps  xmm6, xmm0
        add     bx, 16
        cmp     bx, sha256_k + 4 * SHA256_ROUNDS
        jne     .four_rounds

        sha256_ni_regroup xmm1, xmm2, xmm0
        movups  xmm2, [si]
        movups  xmm3, [si + 16]
        paddd   xmm1, xmm2
        paddd   xmm0, xmm3
        movups  [di], xmm1
        movups  [di + 16], xmm0
        ret
