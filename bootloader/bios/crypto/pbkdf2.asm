; PBKDF2 (RFC 8018, 5.2) over HMAC with the hash that PRF names.

KDF_PROGRESS_STEPS equ 32

%ifidn PRF, sha256
  %assign PRF_BYTES 32
%else
  %assign PRF_BYTES 20
%endif
%xdefine prf_algorithm %[PRF]_algorithm
%xdefine prf_compress %[PRF]_compress

section .bss
        alignb  4
pbkdf2_iterations:  resd 1
pbkdf2_remaining:   resd 1              ; iterations left in this block
pbkdf2_credit:      resd 1              ; see pbkdf2_count_shares
pbkdf2_block_count: resw 1
pbkdf2_shares:      resw 1              ; shares since the last step of progress
pbkdf2_step:        resw 1

section .text

pbkdf2:
        pushad
        mov     word [hash_current], prf_algorithm
        call    hmac_init
        mov     [pbkdf2_iterations], eax
        dec     eax
        mov     [pbkdf2_credit], eax
        mov     si, bx
        mov     cx, dx

        lea     ax, [bp - 1]
        xor     dx, dx
        mov     [pbkdf2_shares], dx
        mov     [pbkdf2_step], dx
        mov     bx, PRF_BYTES
        div     bx
        inc     ax
        mov     [pbkdf2_block_count], ax

        xor     dx, dx
.next_block:
        inc     dx
        pusha
        call    pbkdf2_block
        popa
        pusha
        mov     si, pbkdf2_sum
        mov     cx, bx
        cmp     cx, bp
        jbe     .export
        mov     cx, bp
.export:
        call    hash_export
        popa
        add     di, bx
        sub     bp, bx
        ja      .next_block
        popad
        ret

; The function F.
; in:  si, cx = salt and its length, dx = the block's number, from 1
; out: pbkdf2_sum
; clobbers: every general register
pbkdf2_block:
        pusha
        mov     si, hmac_inner_state
        call    hash_resume
        mov     di, pbkdf2_sum
        mov     cx, PRF_BYTES
        xor     al, al
        rep stosb
        popa
        call    hash_update
        xor     al, al
        call    hash_byte
        call    hash_byte
        mov     al, dh
        call    hash_byte
        mov     al, dl
        call    hash_byte
        call    hmac_finish
        mov     eax, [pbkdf2_iterations]
        mov     [pbkdf2_remaining], eax
.add_to_sum:
        mov     si, hash_block
%assign offset 0
%rep PRF_BYTES / 4
        mov     eax, [si + offset]
        xor     [si + pbkdf2_sum - hash_block + offset], eax
  %assign offset offset + 4
%endrep
%undef offset
        sub     dword [pbkdf2_credit], KDF_PROGRESS_STEPS
        jnc     .counted
        call    pbkdf2_count_shares
.counted:
        dec     dword [pbkdf2_remaining]
        jz      .done
        ; Both hashes take one block and then a digest, so the padding in hash_block suits both.
        mov     si, hmac_inner_state
        mov     di, hash_block
        call    prf_compress
        mov     si, hmac_outer_state
        mov     di, hash_block
        call    prf_compress
        jmp     .add_to_sum
.done:
        ret

; Each block's work is KDF_PROGRESS_STEPS shares, and as many shares as there are blocks make a
; step. An iteration costs KDF_PROGRESS_STEPS of credit and a share gives one per iteration back,
; which spreads the shares evenly with no product that could overflow.
; in:  pbkdf2_credit has just gone below zero
; clobbers: every general register
pbkdf2_count_shares:
        inc     word [pbkdf2_shares]
        mov     ax, [pbkdf2_block_count]
        cmp     [pbkdf2_shares], ax
        jb      .repay
        sub     [pbkdf2_shares], ax
        inc     word [pbkdf2_step]
        mov     ax, [pbkdf2_step]
        call    crypto_leave
        call    kdf_progress
        call    crypto_enter
.repay:
        mov     eax, [pbkdf2_iterations]
        add     [pbkdf2_credit], eax
        jnc     pbkdf2_count_shares
        ret
