; AES-256 (FIPS 197): the key schedule, and the table code for processors without AES-NI.
; Table look-ups depend on the key, so their timing shows in the cache; while the loader's hook
; is in use, no other program shares the processor with it.

AES_ROUNDS      equ 14
AES_KEYS_BYTES  equ CIPHER_BLOCK_BYTES * (AES_ROUNDS + 1)

; Round keys in the order of use. Decryption is the equivalent inverse cipher (5.3.5), whose keys
; suit the tables and AES-NI alike.
struc aes_schedule
  .encrypt: resb AES_KEYS_BYTES
  .decrypt: resb AES_KEYS_BYTES
endstruc

section .text

; See xts_layer.set_key.
aes_set_key:
        mov     di, bx
        mov     cx, CIPHER_KEY_BYTES / 4
        rep movsd
        mov     dl, 1                   ; Rcon, which stays under 0x80 for this key size
.expand:                                ; cx = bytes made so far
        mov     eax, [di - 4]
        test    cl, 15
        jnz     .store
        call    aes_sub_word
        test    cl, 16
        jnz     .store
        ror     eax, 8
        xor     al, dl
        add     dl, dl
.store:
        xor     eax, [di - CIPHER_KEY_BYTES]
        stosd
        add     cl, 4
        cmp     cl, AES_KEYS_BYTES - CIPHER_KEY_BYTES
        jne     .expand

        lea     si, [di - CIPHER_BLOCK_BYTES]
        mov     cl, 0
.invert:
        lodsd
        cmp     cl, CIPHER_BLOCK_BYTES  ; the first and last keys are not mixed
        jb      .inverted
        cmp     cl, AES_KEYS_BYTES - CIPHER_BLOCK_BYTES
        jae     .inverted
        call    aes_sub_word            ; cancels the inverse S-box inside the tables
        xor     edx, edx
        mov     bp, aes_inverse + aes_tables.rows
.row:
        movzx   bx, al
        shl     bx, 2
        add     bx, bp
        xor     edx, [bx]
        shr     eax, 8
        add     bp, AES_ROW_BYTES
        cmp     bp, aes_inverse + aes_tables_size
        jne     .row
        xchg    eax, edx
.inverted:
        stosd
        add     cl, 4
        test    cl, 15
        jnz     .invert
        sub     si, 2 * CIPHER_BLOCK_BYTES
        cmp     cl, AES_KEYS_BYTES
        jne     .invert
        ret

; in, out: eax
; clobbers: bx
aes_sub_word:
        mov     bx, aes_forward + aes_tables.sbox
%rep 4
        xlatb
        ror     eax, 8
%endrep
        ret

; Repeats a macro for the four columns in eax, ebx, ecx, edx. It gets its column in eax and its
; key at bp, and leaves the new column in eax.
%macro aes_each_column 2
%%column:
        %1      %2
        xchg    eax, edx
        xchg    eax, ecx
        xchg    eax, ebx
        add     bp, 4
        test    bp, CIPHER_BLOCK_BYTES - 1
        jnz     %%column
%endmacro

; Moves the high bytes of four words one place along.
%macro aes_cycle 4
        xchg    %1, %2
        xchg    %2, %3
        xchg    %3, %4
%endmacro

; A column's SubBytes, MixColumns and AddRoundKey with tables %1. Its rows come as 2, 3, 0, 1.
%macro aes_full_column 1
        mov     edi, [bp]
        movzx   esi, al
        xor     edi, [%1 + aes_tables.rows + 2 * AES_ROW_BYTES + 4 * esi]
        movzx   esi, ah
        xor     edi, [%1 + aes_tables.rows + 3 * AES_ROW_BYTES + 4 * esi]
        shr     eax, 16
        movzx   esi, al
        xor     edi, [%1 + aes_tables.rows + 0 * AES_ROW_BYTES + 4 * esi]
        movzx   esi, ah
        mov     eax, [%1 + aes_tables.rows + 1 * AES_ROW_BYTES + 4 * esi]
        xor     eax, edi
%endmacro

; The same without MixColumns.
%macro aes_last_column 1
        movzx   si, al
        movzx   di, ah
        mov     al, [%1 + aes_tables.sbox + si]
        mov     ah, [%1 + aes_tables.sbox + di]
        rol     eax, 16
        movzx   si, al
        movzx   di, ah
        mov     al, [%1 + aes_tables.sbox + si]
        mov     ah, [%1 + aes_tables.sbox + di]
        xor     eax, [bp]
%endmacro

; One block in one direction: tables %1; %2 and %3 = bh and dh in the order that shifts row 1.
; See xts_each_block for the registers, with bp = the direction's keys.
%macro aes_block 3
        call    xts_load_block
        xor     eax, [bp]
        xor     ebx, [bp + 4]
        xor     ecx, [bp + 8]
        xor     edx, [bp + 12]
        add     bp, CIPHER_BLOCK_BYTES
        push    si
        push    AES_ROUNDS
%%round:
        aes_cycle ah, %2, ch, %3        ; ShiftRows: row 1,
        rol     eax, 16
        rol     ebx, 16
        rol     ecx, 16
        rol     edx, 16
        xchg    al, cl                  ; row 2
        xchg    bl, dl
        aes_cycle ah, %3, ch, %2        ; and row 3
        pop     si
        dec     si
        jz      %%last_round
        push    si
        aes_each_column aes_full_column, %1
        jmp     %%round
%%last_round:
        aes_each_column aes_last_column, %1
        pop     si
        jmp     xts_store_block
%endmacro

begin_one_page 240
; See xts_layer.encrypt.
aes_encrypt:
        test    byte [cpu_usable], CPU_AES
        jnz     aes_ni_encrypt
        mov     ax, .block
        jmp     xts_each_block
.block:
        aes_block aes_forward, bh, dh
end_one_page

begin_one_page 240
; See xts_layer.decrypt.
aes_decrypt:
        add     bx, aes_schedule.decrypt
        test    byte [cpu_usable], CPU_AES
        jnz     aes_ni_decrypt
        mov     ax, .block
        jmp     xts_each_block
.block:
        aes_block aes_inverse, dh, bh
end_one_page
