; A Linux program around the loader's SHA-NI source, which QEMU cannot run. For each state and
; block on standard input it writes the next state. Only the width of the pointers differs.

bits 64
default abs

SYS_READ  equ 0
SYS_WRITE equ 1
SYS_EXIT  equ 60

section .bss
state:      resb 32
hash_block: resb 64
INPUT_BYTES equ $ - state

%include "crypto/sha256-constants.asm"
%define si rsi
%define di rdi
%define bx rbx
%include "crypto/sha256-ni.asm"

global _start
_start:
        mov     eax, SYS_READ
        xor     edi, edi
        mov     esi, state
        mov     edx, INPUT_BYTES
        syscall
        cmp     eax, INPUT_BYTES
        jne     .exit
        mov     edi, hash_block         ; over the block, as PBKDF2 has it
        call    sha256_ni_compress
        mov     eax, SYS_WRITE
        mov     edi, 1
        mov     esi, hash_block
        mov     edx, 32
        syscall
        jmp     _start
.exit:
        mov     edi, eax
        mov     eax, SYS_EXIT
        syscall
