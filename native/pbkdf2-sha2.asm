; A Node-API addon for the loop of PBKDF2-HMAC (RFC 8018) with SHA-256 and SHA-512, over the compression functions of
; the OpenSSL that Node carries. OpenSSL's own PBKDF2 spends up to half of its time copying contexts.
; src/crypto/kdf/hash.ts is its one caller.

%define MORE_IMPORTS SHA256_Transform, SHA512_Transform
%include "addon.inc"

CPUID_SSSE3     equ 9

struc locals
.context:       resb 256                ; OpenSSL's, of which a compression uses only the first eight words
.block:         resb 128
.sum:           resq 1
endstruc

; in:  rax = the bytes of a digest; rdi, rsi = the states after the inner and the outer pad, as eight words each
;      rdx = U, which becomes its own HMAC r8 times; rcx = T, into which each U is XORed
;      With rax = 0 it only tells whether the processor has the instructions.
addon_main:
        cmp eax, 32
        je iterate_sha256
        ja iterate_sha512
        return_cpu_feature CPUID_SSSE3

; copy TO, FROM, BYTES
%macro copy 3
  %assign at 0
  %rep %3 / 16
        movdqu xmm0, [%2 + at]
        movdqu [%1 + at], xmm0
    %assign at at + 16
  %endrep
%endmacro

%macro clear_locals 0
        pxor xmm0, xmm0
  %assign at 0
  %rep locals.sum / 16
        movdqu [rsp + at], xmm0
    %assign at at + 16
  %endrep
%endmacro

; hash_block STATE, DIGEST_BYTES, COMPRESSION, BYTE_ORDER: the digest replaces the start of the block.
%macro hash_block 4
        copy rsp + locals.context, %1, %2
        lea rdi, [rsp + locals.context]
        lea rsi, [rsp + locals.block]
        call [DATA + %3]
        movdqu xmm1, [%4]
  %assign at 0
  %rep %2 / 16
        movdqu xmm0, [rsp + locals.context + at]
        pshufb xmm0, xmm1
        movdqu [rsp + locals.block + at], xmm0
    %assign at at + 16
  %endrep
%endmacro

; iterate DIGEST_BYTES, COMPRESSION, BYTE_ORDER. A block has twice the bytes of a digest.
%macro iterate 3
        push rbx
        push rbp
        push r12
        push r13
        sub rsp, locals_size            ; an odd number of words, which aligns the stack to 16 bytes
        mov rbx, rdi
        mov rbp, rsi
        mov r12, rdx
        mov r13, r8
        mov [rsp + locals.sum], rcx
        clear_locals
        copy rsp + locals.block, r12, %1
        mov byte [rsp + locals.block + %1], 0x80
        mov byte [rsp + locals.block + 2 * %1 - 2], 3 * %1 * 8 >> 8     ; a pad and a digest, in bits, big-endian
%%next:
        sub r13, 1
        jb %%done
        hash_block rbx, %1, %2, %3
        hash_block rbp, %1, %2, %3
        mov rax, [rsp + locals.sum]
  %assign at 0
  %rep %1 / 16
        movdqu xmm0, [rsp + locals.block + at]
        movdqu xmm1, [rax + at]
        pxor xmm0, xmm1
        movdqu [rax + at], xmm0
    %assign at at + 16
  %endrep
        jmp %%next
%%done:
        copy r12, rsp + locals.block, %1
        clear_locals
        pxor xmm1, xmm1
        add rsp, locals_size
        pop r13
        pop r12
        pop rbp
        pop rbx
        xor eax, eax
        ret
%endmacro

iterate_sha256:
        iterate 32, SHA256_Transform, narrow_words
iterate_sha512:
        iterate 64, SHA512_Transform, wide_words

narrow_words:
        db 3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12
wide_words:
        db 7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8

        addon_end
