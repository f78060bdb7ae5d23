; launcher PROGRAM [ARGUMENT...]
;
; Starts the converter's Node with two settings that belong to a thread and pass to the threads that it starts, and so
; must be made before there are any. Either may fail; the converter asks for itself.
;
; 1. It is an I/O flusher: when the kernel must find memory for it, it does not wait for I/O that waits for it in turn.
; 2. madvise(MADV_DONTNEED) succeeds and does nothing. On locked memory it would fail, and V8 would abort.

bits 64
default rel
%include "elf.inc"

SYS_MADVISE             equ 28
SYS_EXECVE              equ 59
SYS_EXIT                equ 60
SYS_PRCTL               equ 157
PR_SET_SECCOMP          equ 22
PR_SET_IO_FLUSHER       equ 57
SECCOMP_MODE_FILTER     equ 2
MADV_DONTNEED           equ 4
EXIT_NOT_STARTED        equ 127

; Classic BPF over struct seccomp_data, as seccomp(2) describes it.
BPF_LOAD_WORD           equ 0x20
BPF_JUMP_IF_EQUAL       equ 0x15
BPF_RETURN              equ 0x06
DATA_NUMBER             equ 0
DATA_THIRD_ARGUMENT     equ 32
RETURN_ZERO             equ 0x00050000  ; SECCOMP_RET_ERRNO, with errno 0
ALLOW                   equ 0x7fff0000

; bpf CODE, OPERAND [, INSTRUCTIONS_TO_SKIP_IF_UNEQUAL]
%macro bpf 2-3 0
        dw %1
        db 0, %3
        dd %2
%endmacro

        elf_header start, 2
        elf_segment PT_LOAD, PF_R | PF_X, 0, 0, file_end, PAGE_BYTES
        elf_segment PT_GNU_STACK, PF_R | PF_W, 0, 0, 0, 16

; in: [rsp] = argc, followed by the arguments, a zero and the environment
start:
        mov eax, SYS_PRCTL
        mov edi, PR_SET_IO_FLUSHER
        mov esi, 1
        xor edx, edx
        xor r10d, r10d
        xor r8d, r8d
        syscall

        lea rax, [filter]               ; struct sock_fprog, on the stack
        push rax
        push (filter.end - filter) / 8
        mov eax, SYS_PRCTL
        mov edi, PR_SET_SECCOMP
        mov esi, SECCOMP_MODE_FILTER
        mov rdx, rsp
        syscall
        add rsp, 16

        mov rcx, [rsp]
        lea rsi, [rsp + 16]
        mov rdi, [rsi]
        lea rdx, [rsi + 8 * rcx]
        mov eax, SYS_EXECVE
        syscall

        mov eax, SYS_EXIT
        mov edi, EXIT_NOT_STARTED
        syscall

filter:
        bpf BPF_LOAD_WORD, DATA_NUMBER
        bpf BPF_JUMP_IF_EQUAL, SYS_MADVISE, 3
        bpf BPF_LOAD_WORD, DATA_THIRD_ARGUMENT
        bpf BPF_JUMP_IF_EQUAL, MADV_DONTNEED, 1
        bpf BPF_RETURN, RETURN_ZERO
        bpf BPF_RETURN, ALLOW
.end:
file_end:
