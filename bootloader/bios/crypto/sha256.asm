; SHA-256's compression function (FIPS 180-4, 6.2.2) for any processor.
;
; Under an emulator a memory access costs as much as ten other instructions, so five of the eight
; working variables stay in registers, and the schedule reads only two of its four inputs.

; The d of round t is sha256_d[t]. Its c, the next round's d, is therefore one word further on.
sha256_w equ hash_block
sha256_d equ hash_work
sha256_h equ sha256_d + 4 * (SHA256_ROUNDS + 2)

section .text

sha256_algorithm:
istruc hash_algorithm
  at hash_algorithm.compress,     dw sha256_compress
  at hash_algorithm.digest_bytes, dw 32
  at hash_algorithm.byte_order,   dw 3
  at hash_algorithm.bit_count_at, dw HASH_BLOCK_BYTES - 4
iend
        dd      0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a
        dd      0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19

; ebp = ROTR(%1, %2) xor ROTR(%1, %3), and xor ROTR(%1, %4) if that is given; amounts descend.
%macro sha256_rotations 3-4
        mov     ebp, %1
        ror     ebp, %2 - %3
        xor     ebp, %1
  %if %0 == 4
        ror     ebp, %3 - %4
        xor     ebp, %1
        ror     ebp, %4
  %else
        ror     ebp, %3
  %endif
%endmacro

; One word of the schedule, at bx + %2. Turns %1 from W[t-2] into W[t], and edi from W[t-16]
; into W[t-15].
%macro sha256_expand 2
        sha256_rotations %1, 19, 17
        shr     %1, 10
        xor     %1, ebp                 ; sigma1
        add     %1, edi
        add     %1, [bx + %2 - 4 * 7]
        mov     edi, [bx + %2 - 4 * 15]
        sha256_rotations edi, 18, 7
        mov     ecx, edi
        shr     ecx, 3
        xor     ecx, ebp                ; sigma0
        add     %1, ecx
        mov     [bx + %2], %1
%endmacro

; Round (bx + %1) / 4, with eax = a, edi = b, ecx = e, edx = f, esi = g.
%macro sha256_round 1
        mov     ebp, [sha256_h]
        mov     [sha256_h], esi
        xor     esi, edx
        or      esi, ecx
        xor     esi, ecx
        xor     esi, edx                ; Ch = f xor ((f xor g) and not e)
        add     esi, ebp
        sha256_rotations ecx, 25, 11, 6
        add     esi, ebp
        add     esi, [bx + %1 + sha256_k]
        add     esi, [bx + %1 + sha256_w] ; T1

        mov     [bx + %1 + sha256_d + 8], edi
        mov     ebp, [bx + %1 + sha256_d + 4]
        xor     ebp, eax
        xor     edi, eax
        and     edi, ebp
        xor     edi, eax                ; Maj = a xor ((a xor b) and (a xor c))
        sha256_rotations eax, 22, 13, 2
        add     ebp, edi                ; T2
        mov     edi, eax
        lea     eax, [ebp + esi]
        mov     ebp, [bx + %1 + sha256_d]
        add     ebp, esi
        mov     esi, edx
        mov     edx, ecx
        mov     ecx, ebp
%endmacro

begin_one_page 192
; See hash_algorithm.compress.
sha256_compress:
        test    byte [cpu_usable], CPU_SHA
        jnz     sha256_ni_compress
        push    di

        mov     bx, sha256_w + 4 * 16
        mov     edi, [bx - 4 * 16]
        mov     eax, [bx - 4 * 2]
        mov     edx, [bx - 4 * 1]
.expand:
        sha256_expand eax, 0
        sha256_expand edx, 4
        add     bx, 8
        cmp     bx, sha256_w + 4 * SHA256_ROUNDS
        jne     .expand
end_one_page

        push    si
        mov     eax, [si + 4 * 2]
        mov     [sha256_d + 4], eax
        mov     eax, [si + 4 * 3]
        mov     [sha256_d], eax
        mov     eax, [si + 4 * 7]
        mov     [sha256_h], eax
        mov     eax, [si]
        mov     edi, [si + 4 * 1]
        mov     ecx, [si + 4 * 4]
        mov     edx, [si + 4 * 5]
        mov     esi, [si + 4 * 6]
        xor     bx, bx
        jmp     .rounds

begin_one_page 304
.rounds:
        sha256_round 0
        sha256_round 4
        add     bx, 8
        cmp     bx, 4 * SHA256_ROUNDS
        jne     .rounds
end_one_page

        pop     bx
        add     eax, [bx]
        add     edi, [bx + 4 * 1]
        add     ecx, [bx + 4 * 4]
        add     edx, [bx + 4 * 5]
        add     esi, [bx + 4 * 6]
        pop     bp
        mov     [bp], eax
        mov     [bp + 4 * 1], edi
        mov     [bp + 4 * 4], ecx
        mov     [bp + 4 * 5], edx
        mov     [bp + 4 * 6], esi
        mov     eax, [sha256_d + 4 * SHA256_ROUNDS + 4]
        mov     ecx, [sha256_d + 4 * SHA256_ROUNDS]
        mov     edx, [sha256_h]
        add     eax, [bx + 4 * 2]
        add     ecx, [bx + 4 * 3]
        add     edx, [bx + 4 * 7]
        mov     [bp + 4 * 2], eax
        mov     [bp + 4 * 3], ecx
        mov     [bp + 4 * 7], edx
        ret
