; HMAC (RFC 2104) for keys of at most one block. The two pad blocks are hashed once, here, so
; each later message under the same key saves two compressions.

HMAC_INNER_PAD equ 0x36
HMAC_OUTER_PAD equ 0x5c

section .text

hmac_sha256_init:
        mov     word [hash_current], sha256_algorithm
        ; falls through

; Keys the hash that hash_current names, and starts a message.
; in:  si, cx = key and its length (0-64)
hmac_init:
        pusha
        mov     di, hmac_outer_state
        mov     ah, HMAC_OUTER_PAD
        call    hmac_hash_pad
        mov     di, hmac_inner_state
        mov     ah, HMAC_INNER_PAD
        call    hmac_hash_pad           ; which leaves hash_state where a message starts
        popa
        ret

; in:  si, cx = key and its length, ah = pad byte, di = where the state goes
hmac_hash_pad:
        pusha
        push    di
        pusha
        mov     si, [hash_current]
        add     si, hash_algorithm.initial_state
        call    hash_resume
        popa
        xor     bx, bx
        mov     [hash_byte_count], bx   ; hash_resume has cleared the high half
.next:
        mov     al, ah
        cmp     bx, cx
        jae     .padded
        xor     al, [si + bx]
.padded:
        call    hash_byte
        inc     bx
        cmp     bx, HASH_BLOCK_BYTES
        jb      .next
        mov     si, hash_state
        pop     di
        call    hash_copy_state
        popa
        ret

hmac_sha256_update equ hash_update

hmac_sha256_final:
        pushad
        push    di
        call    hmac_finish
        pop     di
        mov     si, hash_block
        mov     bx, [hash_current]
        mov     cx, [bx + hash_algorithm.digest_bytes]
        call    hash_export
        popad
        ret

; Ends the message.
; out: hash_block = the result, padded as the whole message of the next HMAC under this key
; clobbers: every general register
hmac_finish:
        call    hash_pad
        mov     si, hash_state
        call    hmac_compress_in_place
        mov     bx, [hash_current]
        mov     ax, [bx + hash_algorithm.digest_bytes]
        add     ax, HASH_BLOCK_BYTES
        movzx   eax, ax
        mov     [hash_byte_count], eax
        call    hash_pad
        mov     si, hmac_outer_state
        ; falls through

; in:  si = a state
; out: hash_block starts with the state that follows it
; clobbers: every general register
hmac_compress_in_place:
        mov     di, hash_block
        mov     bx, [hash_current]
        jmp     [bx + hash_algorithm.compress]
