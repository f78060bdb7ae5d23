; Serpent with a 256-bit key (Anderson, Biham and Knudsen, 1998, section 3: the bitslice form).

SERPENT_ROUNDS     equ 32
SERPENT_PHI        equ 0x9e3779b9
SERPENT_SBOX_MASK  equ 2 * 7            ; of twice a round's number, its place in serpent_sboxes

struc serpent_schedule
  .key:        resb CIPHER_KEY_BYTES    ; the words w[-8] to w[-1]
  .round_keys: resb CIPHER_BLOCK_BYTES * (SERPENT_ROUNDS + 1)
endstruc

section .text

; See xts_layer.set_key.
serpent_set_key:
        mov     di, bx
        mov     cx, CIPHER_KEY_BYTES / 4
        rep movsd
        mov     si, di
.prekey:                                ; cl = i
        mov     eax, SERPENT_PHI
        xor     al, cl
        xor     eax, [di - 4 * 8]
        xor     eax, [di - 4 * 5]
        xor     eax, [di - 4 * 3]
        xor     eax, [di - 4 * 1]
        rol     eax, 11
        stosd
        inc     cx
        cmp     cl, 4 * (SERPENT_ROUNDS + 1)
        jne     .prekey

        push    di
        mov     di, 2 * 3               ; the boxes are used downwards from S3
.round_key:
        call    xts_load_block
        call    [serpent_sboxes + di]
        call    xts_store_block
        sub     di, 2
        and     di, SERPENT_SBOX_MASK
        add     si, CIPHER_BLOCK_BYTES
        pop     ax
        push    ax
        cmp     si, ax
        jne     .round_key
        pop     ax
        ret

; Xors the state with the round key at si.
%macro serpent_mix_key 0
        xor     eax, [si]
        xor     ebx, [si + 4]
        xor     ecx, [si + 8]
        xor     edx, [si + 12]
%endmacro

; %1 ^= %2 ^ (%3 << %4)
%macro serpent_xor_shifted 4
        imul    ebp, %3, 1 << %4
        xor     %1, %2
        xor     %1, ebp
%endmacro

; The linear transformation's two mixing steps, each of which undoes itself.
%macro serpent_mix_odd_words 0
        xor     ebx, eax
        xor     ebx, ecx
        serpent_xor_shifted edx, ecx, eax, 3
%endmacro

%macro serpent_mix_even_words 0
        xor     eax, ebx
        xor     eax, edx
        serpent_xor_shifted ecx, edx, ebx, 7
%endmacro

; Calls the box for round di / 2 from table %1.
%macro serpent_substitute 1
        mov     bp, di
        and     bp, SERPENT_SBOX_MASK
        call    [%1 + bp]
%endmacro

begin_one_page 160
; See xts_layer.encrypt.
serpent_encrypt:
        mov     ax, .block
        jmp     xts_each_block
.block:
        call    xts_load_block
        push    si
        lea     si, [bp + serpent_schedule.round_keys]
        xor     di, di
.round:
        serpent_mix_key
        add     si, CIPHER_BLOCK_BYTES
        serpent_substitute serpent_sboxes
        add     di, 2
        cmp     di, 2 * SERPENT_ROUNDS
        je      .last_key
        rol     eax, 13
        rol     ecx, 3
        serpent_mix_odd_words
        rol     ebx, 1
        rol     edx, 7
        serpent_mix_even_words
        rol     eax, 5
        rol     ecx, 22
        jmp     .round
.last_key:
        serpent_mix_key
        pop     si
        jmp     xts_store_block
end_one_page

begin_one_page 160
; See xts_layer.decrypt.
serpent_decrypt:
        mov     ax, .block
        jmp     xts_each_block
.block:
        call    xts_load_block
        push    si
        lea     si, [bp + serpent_schedule_size - CIPHER_BLOCK_BYTES]
        mov     di, 2 * (SERPENT_ROUNDS - 1)
        serpent_mix_key
.round:
        serpent_substitute serpent_inverse_sboxes
        sub     si, CIPHER_BLOCK_BYTES
        serpent_mix_key
        sub     di, 2
        js      .done
        ror     ecx, 22
        ror     eax, 5
        serpent_mix_even_words
        ror     edx, 7
        ror     ebx, 1
        serpent_mix_odd_words
        ror     ecx, 3
        ror     eax, 13
        jmp     .round
.done:
        pop     si
        jmp     xts_store_block
end_one_page
