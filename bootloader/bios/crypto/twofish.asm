; Twofish with a 256-bit key (Schneier and others, 1998, section 4), fully keyed.

TWOFISH_ROUNDS         equ 16
TWOFISH_SUBKEYS        equ 8 + 2 * TWOFISH_ROUNDS
TWOFISH_MDS_POLYNOMIAL equ 0x69
TWOFISH_RS_POLYNOMIAL  equ 0x4d
TWOFISH_COLUMN_BYTES   equ 4 * 256

struc twofish_schedule
  .input_whitening:  resd 4
  .output_whitening: resd 4
  .round_keys:       resd 2 * TWOFISH_ROUNDS
  .s:                resd 2 * 4         ; the list S, in every other word as M_e and M_o are
  .columns:          resb 4 * TWOFISH_COLUMN_BYTES ; what each byte of g's input adds to its output
endstruc

section .text

; The 4-bit boxes of q0 and q1 (4.3.5) in pairs, one in each hex digit.
twofish_t:
        db      0x8e, 0x1c, 0x7b, 0xd8, 0x61, 0xf2, 0x33, 0x25   ; q0: t0, t1
        db      0x0f, 0xb4, 0x5a, 0x96, 0xe7, 0xc0, 0xa9, 0x4d
        db      0xbd, 0xa7, 0x5f, 0xe4, 0x61, 0xd2, 0x96, 0x0e   ; q0: t2, t3
        db      0xc9, 0x8b, 0xf3, 0x30, 0x28, 0x45, 0x7c, 0x1a
        db      0x21, 0x8e, 0xb2, 0xdb, 0xf4, 0x7c, 0x63, 0xe7   ; q1: t0, t1
        db      0x36, 0x1d, 0x9a, 0x45, 0x0f, 0xa9, 0xc0, 0x58
        db      0x4b, 0xc9, 0x75, 0x51, 0x1c, 0x63, 0x9d, 0xae   ; q1: t2, t3
        db      0x06, 0xe4, 0xd7, 0x8f, 0x22, 0xb0, 0x38, 0xfa

; For each byte of h's input, which q it meets at the five stages, the first in bit 0 (4.3.2).
twofish_q_order:
        db      0b10011, 0b00110, 0b11000, 0b01101

; The matrices, one column to a word, with the top row in the low byte.
twofish_mds:
        dd      0xefef5b01, 0x015befef, 0xef01ef5b, 0x5bef015b
twofish_rs:
        dd      0xa402a401, 0x55a156a4, 0x87fc8255, 0x5ac1f387
        dd      0x58471e5a, 0xdbaec658, 0x9e3d68db, 0x0319e59e

; in:  al = x, carry flag = 0 for q0 or 1 for q1
; out: al = q[x]
; clobbers: ah, bx, cl
twofish_q:
        sbb     bx, bx
        and     bx, 32
        add     bx, twofish_t
        call    .half
        add     bx, 16
        call    .half
        rol     al, 4
        ret
.half:                                  ; from a and b as the high and low digits of al, to the next
        aam     16                      ; ah = a, al = b
        mov     cl, al
        shl     cl, 3
        push    dx
        mov     dl, al
        xor     dl, ah                  ; a xor b
        shr     al, 1
        xor     al, cl                  ; ROR4(b, 1), with stray high bits
        xor     al, ah
        shl     ah, 3
        xor     al, ah
        and     al, 0x0f
        xlatb
        and     al, 0x0f
        xchg    al, dl
        xlatb
        and     al, 0xf0
        or      al, dl
        pop     dx
        ret

; One byte's share of the function h.
; in:  al = the byte, di = its place (0-3), si = the list L, its words 8 bytes apart
; out: eax
twofish_h_column:
        push    bx
        push    cx
        push    bp
        mov     ch, [twofish_q_order + di]
        lea     bp, [si + 3 * 8]
.stage:
        shr     ch, 1
        call    twofish_q
        xor     al, [bp + di]
        sub     bp, 8
        cmp     bp, si
        jae     .stage
        shr     ch, 1
        call    twofish_q
        mov     cl, al
        mov     ch, TWOFISH_MDS_POLYNOMIAL
        imul    bx, di, 4
        mov     eax, [twofish_mds + bx]
        call    gf256_scale
        pop     bp
        pop     cx
        pop     bx
        ret

; in:  cl = i, si = the list L
; out: eax = h(i * 0x01010101, L)
; clobbers: di, ebp
twofish_h:
        xor     ebp, ebp
        mov     di, 3
.column:
        mov     al, cl
        call    twofish_h_column
        xor     ebp, eax
        dec     di
        jns     .column
        xchg    eax, ebp
        ret

; See xts_layer.set_key.
twofish_set_key:
        xor     cx, cx
.subkeys:
        call    twofish_h
        xchg    eax, edx                ; A
        inc     cx
        add     si, 4
        call    twofish_h
        sub     si, 4
        rol     eax, 8                  ; B
        add     edx, eax
        add     eax, edx
        rol     eax, 9
        mov     [bx], edx
        mov     [bx + 4], eax
        add     bx, 8
        inc     cx
        cmp     cl, TWOFISH_SUBKEYS
        jne     .subkeys

        mov     ch, TWOFISH_RS_POLYNOMIAL ; bx has reached .s, which lists its words last first
        mov     di, 3 * 8
.s_word:
        xor     edx, edx
        mov     bp, twofish_rs
.rs_column:
        lodsb
        mov     cl, al
        mov     eax, [bp]
        call    gf256_scale
        xor     edx, eax
        add     bp, 4
        cmp     bp, twofish_rs + 4 * 8
        jne     .rs_column
        mov     [bx + di], edx
        sub     di, 8
        jns     .s_word

        mov     si, bx
        add     bx, twofish_schedule.columns - twofish_schedule.s
        xor     cx, cx                  ; ch = the column, cl = the byte
.entry:
        mov     al, cl
        movzx   di, ch
        call    twofish_h_column
        mov     [bx], eax
        add     bx, 4
        inc     cx
        cmp     ch, 4
        jne     .entry
        ret

; %1 = g of the four bytes at si + %2 to si + %5.
%macro twofish_g 5
        movzx   ebx, byte [si + %2]
        mov     %1, [ebp + 4 * ebx + twofish_schedule.columns]
        movzx   bx, byte [si + %3]
        xor     %1, [ebp + 4 * ebx + twofish_schedule.columns + TWOFISH_COLUMN_BYTES]
        movzx   bx, byte [si + %4]
        xor     %1, [ebp + 4 * ebx + twofish_schedule.columns + 2 * TWOFISH_COLUMN_BYTES]
        movzx   bx, byte [si + %5]
        xor     %1, [ebp + 4 * ebx + twofish_schedule.columns + 3 * TWOFISH_COLUMN_BYTES]
%endmacro

; The function F, of the half block at si with the keys at bp + di, into eax and edx. Then turns
; si to the other half, which stands for the swap between rounds.
%macro twofish_f 0
        twofish_g eax, 0, 1, 2, 3
        twofish_g edx, 7, 4, 5, 6       ; the second word, rotated left by 8
        add     eax, edx
        add     edx, eax
        add     eax, [bp + di + twofish_schedule.round_keys]
        add     edx, [bp + di + twofish_schedule.round_keys + 4]
        xor     si, CIPHER_BLOCK_BYTES / 2
%endmacro

begin_one_page 192
; See xts_layer.encrypt.
twofish_encrypt:
        mov     ax, .block
        jmp     xts_each_block
.block:
        movzx   ebp, bp
        call    xts_load_block
        xor     di, di                  ; .input_whitening, and then the first round
        call    twofish_whiten
.round:
        twofish_f
        xor     eax, [si]
        mov     ecx, [si + 4]
        ror     eax, 1
        rol     ecx, 1
        xor     edx, ecx
        mov     [si], eax
        mov     [si + 4], edx
        add     di, 8
        cmp     di, 8 * TWOFISH_ROUNDS
        jne     .round
        mov     di, twofish_schedule.output_whitening
        jmp     twofish_unswap_and_whiten
end_one_page

begin_one_page 192
; See xts_layer.decrypt.
twofish_decrypt:
        mov     ax, .block
        jmp     xts_each_block
.block:
        movzx   ebp, bp
        call    xts_load_block
        mov     di, twofish_schedule.output_whitening
        call    twofish_whiten
        mov     di, 8 * (TWOFISH_ROUNDS - 1)
.round:
        twofish_f
        mov     ecx, [si]
        xor     edx, [si + 4]
        ror     edx, 1
        rol     ecx, 1
        xor     eax, ecx
        mov     [si], eax
        mov     [si + 4], edx
        sub     di, 8
        jns     .round
        xor     di, di                  ; .input_whitening
        jmp     twofish_unswap_and_whiten
end_one_page

; in:  si = the block, bp + di = four subkeys
; clobbers: eax, ebx, ecx, edx
twofish_unswap_and_whiten:
        call    xts_load_block
        xchg    eax, ecx
        xchg    ebx, edx
        ; falls through

; in:  eax, ebx, ecx, edx = the block, si = where it goes, bp + di = four subkeys
; clobbers: eax, ebx, ecx, edx
twofish_whiten:
        xor     eax, [bp + di]
        xor     ebx, [bp + di + 4]
        xor     ecx, [bp + di + 8]
        xor     edx, [bp + di + 12]
        jmp     xts_store_block
