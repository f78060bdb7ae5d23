; io-flusher PROGRAM [ARGUMENT...]
;
; Starts a program that other processes' I/O may wait for. Marked so, it never waits for that I/O in turn when the
; kernel must find memory for it. The mark belongs to a thread and passes to the threads that it starts, so it has to
; be set before Node starts any.

bits 64
%include "elf.inc"

SYS_EXECVE              equ 59
SYS_EXIT                equ 60
SYS_PRCTL               equ 157
PR_SET_IO_FLUSHER       equ 57
EXIT_NOT_STARTED        equ 127

        elf_header start, 2
        elf_segment PT_LOAD, PF_R | PF_X, 0, 0, file_end, PAGE_BYTES
        elf_segment PT_GNU_STACK, PF_R | PF_W, 0, 0, 0, 16

; in: [rsp] = argc, followed by the arguments, a zero and the environment
start:
        mov eax, SYS_PRCTL              ; Linux before 5.6 refuses; the program asks for itself
        mov edi, PR_SET_IO_FLUSHER
        mov esi, 1
        xor edx, edx
        xor r10d, r10d
        xor r8d, r8d
        syscall

        mov rcx, [rsp]
        lea rsi, [rsp + 16]
        mov rdi, [rsi]
        lea rdx, [rsi + 8 * rcx]
        mov eax, SYS_EXECVE
        syscall

        mov eax, SYS_EXIT
        mov edi, EXIT_NOT_STARTED
        syscall
file_end:
