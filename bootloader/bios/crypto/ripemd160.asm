; RIPEMD-160's compression function (Dobbertin, Bosselaers and Preneel, 1996, appendix A).

RIPEMD160_WORDS equ 5

ripemd160_k equ hash_work               ; the current round's constant

section .text

ripemd160_algorithm:
istruc hash_algorithm
  at hash_algorithm.compress,     dw ripemd160_compress
  at hash_algorithm.digest_bytes, dw 4 * RIPEMD160_WORDS
  at hash_algorithm.byte_order,   dw 0
  at hash_algorithm.bit_count_at, dw HASH_LENGTH_AT
iend
        dd      0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0

; A round: its function, its K, and for each of 16 steps a byte whose hex digits are r and s.
; No s is zero, so a zero byte ends them.
%macro ripemd160_round 18
        dw      %1
        dd      %2
  %rep 16
        db      0x%3
    %rotate 1
  %endrep
        db      0
%endmacro

ripemd160_left_rounds:
ripemd160_round ripemd160_f1, 0x00000000, 0B,1E,2F,3C,45,58,67,79,8B,9D,AE,BF,C6,D7,E9,F8
ripemd160_round ripemd160_f2, 0x5a827999, 77,46,D8,1D,AB,69,F7,3F,C7,0C,9F,59,2B,E7,BD,8C
ripemd160_round ripemd160_f3, 0x6ed9eba1, 3B,AD,E6,47,9E,F9,8D,1F,2E,78,0D,66,D5,BC,57,C5
ripemd160_round ripemd160_f4, 0x8f1bbcdc, 1B,9C,BE,AF,0E,8F,C9,48,D9,3E,75,F6,E8,56,65,2C
ripemd160_round ripemd160_f5, 0xa953fd4e, 49,0F,55,9B,76,C8,2D,AC,E5,1C,3D,8E,BB,68,F5,D6
        dw      0
ripemd160_right_rounds:
ripemd160_round ripemd160_f5, 0x50a28be6, 58,E9,79,0B,9D,2F,BF,45,D7,67,F8,8B,1E,AE,3C,C6
ripemd160_round ripemd160_f4, 0x5c4dd124, 69,BD,3F,77,0C,D8,59,AB,E7,F7,8C,C7,46,9F,1D,2B
ripemd160_round ripemd160_f3, 0x6d703ef3, F9,57,1F,3B,78,E6,66,9E,BC,8D,C5,2E,AD,0D,47,D5
ripemd160_round ripemd160_f2, 0x7a6d76e9, 8F,65,48,1B,3E,BE,F6,0E,56,C9,2C,D9,9C,75,AF,E8
ripemd160_round ripemd160_f1, 0x00000000, C8,F5,AC,49,1C,55,8E,76,68,2D,D6,E5,0F,3D,9B,BB
        dw      0

; The rest of a step, with ecx = f(B, C, D); goes on to %1 until the round is over.
%macro ripemd160_step 1
        add     eax, ecx
        add     eax, [ripemd160_k]
        movzx   ecx, byte [si]
        shr     cx, 4
        add     eax, [hash_block + 4 * ecx]
        mov     cl, [si]
        and     cl, 15
        rol     eax, cl
        rol     edx, 10
        add     eax, ebp
        xchg    eax, ebx
        xchg    eax, edx
        xchg    eax, edi
        xchg    eax, ebp
        inc     si
        cmp     byte [si], 0
        jne     %1
        inc     si
        jmp     ripemd160_next_round
%endmacro

; Runs one of the two lines.
; in:  si = a state, cx = the line's rounds
; out: eax, ebx, edx, edi, ebp = A to E
; clobbers: ecx
ripemd160_line:
        push    si
        mov     eax, [si]
        mov     ebx, [si + 4]
        mov     edx, [si + 8]
        mov     edi, [si + 12]
        mov     ebp, [si + 16]
        mov     si, cx
ripemd160_next_round:
        mov     cx, [si]
        jcxz    .done
        push    dword [si + 2]
        pop     dword [ripemd160_k]
        add     si, 6
        jmp     cx
.done:
        pop     si
        ret

begin_one_page 384
ripemd160_f1:                           ; B xor C xor D
        mov     ecx, ebx
        xor     ecx, edx
        xor     ecx, edi
        ripemd160_step ripemd160_f1

ripemd160_f2:                           ; B ? C : D
        mov     ecx, edx
        xor     ecx, edi
        and     ecx, ebx
        xor     ecx, edi
        ripemd160_step ripemd160_f2

ripemd160_f3:                           ; (B or not C) xor D
        mov     ecx, edx
        not     ecx
        or      ecx, ebx
        xor     ecx, edi
        ripemd160_step ripemd160_f3

ripemd160_f4:                           ; D ? B : C
        mov     ecx, ebx
        xor     ecx, edx
        and     ecx, edi
        xor     ecx, edx
        ripemd160_step ripemd160_f4

ripemd160_f5:                           ; B xor (C or not D)
        mov     ecx, edi
        not     ecx
        or      ecx, edx
        xor     ecx, ebx
        ripemd160_step ripemd160_f5
end_one_page

; See hash_algorithm.compress.
ripemd160_compress:
        push    di
        mov     cx, ripemd160_left_rounds
        call    ripemd160_line
        add     edx, [si + 4]           ; word i of the result is h[i+1] + left[i+2] + right[i+3]
        add     edi, [si + 8]
        add     ebp, [si + 12]
        add     eax, [si + 16]
        add     ebx, [si]
        push    ebx
        push    eax
        push    ebp
        push    edi
        push    edx

        mov     cx, ripemd160_right_rounds
        call    ripemd160_line
        mov     si, sp
        add     [si], edi
        add     [si + 4], ebp
        add     [si + 8], eax
        add     [si + 12], ebx
        add     [si + 16], edx
        mov     di, [si + 4 * RIPEMD160_WORDS]
        mov     cx, RIPEMD160_WORDS
        rep movsd
        add     sp, 4 * RIPEMD160_WORDS + 2
        ret
