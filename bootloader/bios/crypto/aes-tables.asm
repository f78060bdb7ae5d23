; Computes AES's S-boxes (FIPS 197, 5.1.1) and round tables, which the first track has no room for.

AES_POLYNOMIAL   equ 0x1b
AES_AFFINE       equ 0x63
AES_MIX          equ 0x03010102         ; the first column of MixColumns' matrix
AES_INVERSE_MIX  equ 0x0b0d090e
AES_GENERATOR    equ 0x03
AES_RECIPROCAL   equ 0xf6               ; of the generator

; For each direction. .rows[r][x] is what byte x in row r adds to its column after a round.
struc aes_tables
  .sbox: resb 256
  .rows: resd 4 * 256
endstruc
AES_ROW_BYTES equ 4 * 256

section .bss
        alignb  16
aes_forward: resb aes_tables_size
aes_inverse: resb aes_tables_size

section .text

aes_make_tables:
        pushad
        mov     ch, AES_POLYNOMIAL
        xor     dx, dx                  ; zero stands for its own inverse
        call    aes_add_element
        mov     dx, 0x0101              ; dl runs through the generator's powers, dh is 1 / dl
.next:
        call    aes_add_element
        mov     al, AES_GENERATOR
        mov     cl, dl
        call    gf256_scale
        mov     dl, al
        mov     al, AES_RECIPROCAL
        mov     cl, dh
        call    gf256_scale
        mov     dh, al
        cmp     dl, 1
        jne     .next
        popad
        ret

; in:  dl = an element, dh = its inverse, ch = AES_POLYNOMIAL
; clobbers: eax, bx, cl, si, di
aes_add_element:
        mov     al, dh
        mov     cl, AES_AFFINE
        mov     bx, 5
.affine:
        xor     cl, al
        rol     al, 1
        dec     bx
        jnz     .affine

        mov     bl, dl
        mov     si, aes_forward
        mov     eax, AES_MIX
        call    .store
        mov     bl, cl
        mov     cl, dl
        mov     si, aes_inverse
        mov     eax, AES_INVERSE_MIX
.store:                                 ; the S-box of tables si maps bx to cl
        mov     [si + aes_tables.sbox + bx], cl
        call    gf256_scale
        imul    di, bx, 4
        add     di, si
        add     si, 4 * AES_ROW_BYTES
.row:
        mov     [di + aes_tables.rows], eax
        rol     eax, 8
        add     di, AES_ROW_BYTES
        cmp     di, si
        jb      .row
        ret
