; AES-256 with the AES-NI instructions. Blocks do not depend on each other, so the processor
; overlaps the rounds of neighbouring ones by itself.

section .text

; in:  si, cx = blocks and how many, bx = the direction's round keys
; clobbers: bx, cx, si, xmm0
%macro aes_ni_blocks 2
        sub     bx, -128                ; puts every key within a one-byte displacement
%%block:
        movaps  xmm0, [si]
        pxor    xmm0, [bx - 128]
  %assign offset CIPHER_BLOCK_BYTES
  %rep AES_ROUNDS - 1
        %1      xmm0, [bx - 128 + offset]
    %assign offset offset + CIPHER_BLOCK_BYTES
  %endrep
        %2      xmm0, [bx - 128 + offset]
  %undef offset
        movaps  [si], xmm0
        add     si, CIPHER_BLOCK_BYTES
        dec     cx
        jnz     %%block
        ret
%endmacro

begin_one_page 208
aes_ni_encrypt:
        aes_ni_blocks aesenc, aesenclast

aes_ni_decrypt:
        aes_ni_blocks aesdec, aesdeclast
end_one_page
