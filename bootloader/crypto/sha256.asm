; SHA-256's compression function (FIPS 180-4, 6.2.2) for any processor.
;
; Under an emulator a memory access costs as much as ten other instructions, so five of the eight
; working variables stay in registers, and the schedule reads only two of its four inputs.

SHA256_ROUNDS equ 64
%if UNROLL
  %assign SHA256_UNROLL 8
%else
  %assign SHA256_UNROLL 2
%endif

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

sha256_k:
        dd      0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5
        dd      0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5
        dd      0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3
        dd      0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174
        dd      0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc
        dd      0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da
        dd      0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7
        dd      0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967
        dd      0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13
        dd      0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85
        dd      0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3
        dd      0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070
        dd      0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5
        dd      0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3
        dd      0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208
        dd      0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2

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
%assign offset 0
%rep SHA256_UNROLL / 2
        sha256_expand eax, offset
        sha256_expand edx, offset + 4
  %assign offset offset + 8
%endrep
        add     bx, offset
        cmp     bx, sha256_w + 4 * SHA256_ROUNDS
        jne     .expand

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
.rounds:
%assign offset 0
%rep SHA256_UNROLL
        sha256_round offset
  %assign offset offset + 4
%endrep
        add     bx, offset
%undef offset
        cmp     bx, 4 * SHA256_ROUNDS
        jne     .rounds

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
