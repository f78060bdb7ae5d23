; Buffering and padding, which SHA-256 (FIPS 180-4, 5.1.1) and RIPEMD-160 share.
;
; States and blocks are kept as words in the processor's order, so that PBKDF2 feeds one digest
; into the next block as it stands. Byte i of a message or digest is at offset i xor .byte_order.

HASH_BLOCK_BYTES equ 64
HASH_STATE_BYTES equ 32                 ; the larger of the two
HASH_PAD_BYTE    equ 0x80
HASH_LENGTH_AT   equ HASH_BLOCK_BYTES - 8

struc hash_algorithm
  ; in:  si = a state, hash_block = a block; di = where the next state goes, which may be either
  ; clobbers: every general register; the block is only read
  .compress:      resw 1
  .digest_bytes:  resw 1
  .byte_order:    resw 1                ; 3 for big-endian words, 0 for little-endian
  .bit_count_at:  resw 1                ; where the last block holds the low word of the length
  .initial_state:
endstruc

section .bss
        alignb  16
; All that is derived from a password lies here, so that one wipe reaches it.
hash_scratch:
hash_block:       resb HASH_BLOCK_BYTES
                  resd 48               ; the rest of SHA-256's message schedule
hash_work:        resd 68               ; a compression function's working variables
hash_state:       resb HASH_STATE_BYTES
hmac_inner_state: resb HASH_STATE_BYTES
hmac_outer_state: resb HASH_STATE_BYTES
pbkdf2_sum:       resb HASH_STATE_BYTES
hash_byte_count:  resd 1
hash_current:     resw 1                ; a hash_algorithm
HASH_SCRATCH_BYTES equ $ - hash_scratch

section .text

; Continues from a state that has taken in one block.
; in:  si = the state
; clobbers: cx, si, di
hash_resume:
        mov     dword [hash_byte_count], HASH_BLOCK_BYTES
        mov     di, hash_state
        ; falls through

; in:  si = from, di = to
; clobbers: cx, si, di
hash_copy_state:
        mov     cx, HASH_STATE_BYTES / 4
        rep movsd
        ret

; in:  al = the message's next byte
hash_byte:
        pushad
        mov     bx, [hash_current]
        mov     si, [hash_byte_count]
        and     si, HASH_BLOCK_BYTES - 1
        xor     si, [bx + hash_algorithm.byte_order]
        mov     [hash_block + si], al
        inc     dword [hash_byte_count]
        test    byte [hash_byte_count], HASH_BLOCK_BYTES - 1
        jnz     .done
        mov     si, hash_state
        mov     di, si
        call    [bx + hash_algorithm.compress]
.done:
        popad
        ret

; in:  si, cx = bytes and how many
hash_update:
        pusha
        jcxz    .done
.next:
        lodsb
        call    hash_byte
        loop    .next
.done:
        popa
        ret

; Pads the message, leaving its last block in hash_block and all before that in hash_state.
; clobbers: eax, bx, cx, edx, di
hash_pad:
        mov     edx, [hash_byte_count]
        shl     edx, 3
        mov     al, HASH_PAD_BYTE
.fill:
        call    hash_byte
        mov     al, [hash_byte_count]
        and     al, HASH_BLOCK_BYTES - 1
        cmp     al, HASH_LENGTH_AT
        mov     al, 0
        jne     .fill
        mov     di, hash_block + HASH_LENGTH_AT
        mov     cx, HASH_BLOCK_BYTES - HASH_LENGTH_AT
        rep stosb
        mov     bx, [hash_current]
        mov     bx, [bx + hash_algorithm.bit_count_at]
        mov     [hash_block + bx], edx
        ret

; Writes out the start of a digest as bytes.
; in:  si = a state, di = where to, cx = how many bytes (1 or more)
hash_export:
        pusha
        mov     bp, [hash_current]
        xor     dx, dx
.next:
        mov     bx, dx
        xor     bx, [bp + hash_algorithm.byte_order]
        mov     al, [si + bx]
        stosb
        inc     dx
        loop    .next
        popa
        ret
