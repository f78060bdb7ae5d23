; The frame of a Node-API addon for x86-64 Linux, whose export is one function of up to six arguments.
; A typed array stands for its address, and a missing argument for 0.
;
; The file that includes this defines addon_main, and ends with addon_end. addon_main gets the arguments in rax, rdi,
; rsi, rdx, rcx and r8, returns a number in rax, and keeps what the C calling convention asks it to keep.
; It may first name more of Node's functions in MORE_IMPORTS, and reaches each at [DATA + name].

bits 64
default rel
%include "elf.inc"

DT_NULL                 equ 0
DT_HASH                 equ 4
DT_STRTAB               equ 5
DT_SYMTAB               equ 6
DT_RELA                 equ 7
DT_RELASZ               equ 8
DT_RELAENT              equ 9
DT_STRSZ                equ 10
DT_SYMENT               equ 11
ENTRY_BYTES             equ 24          ; of a symbol, and of a relocation
GLOBAL_FUNCTION         equ 0x12
R_X86_64_GLOB_DAT       equ 6

; The file is mapped twice: as code at 0, and here as the data that the dynamic linker fills in.
DATA                    equ 8 * PAGE_BYTES
VALUES                  equ 6

%define NAPI napi_create_function, napi_create_int64, napi_get_cb_info, napi_get_typedarray_info, napi_get_value_int64
%ifdef MORE_IMPORTS
  %define IMPORTS NAPI, MORE_IMPORTS
%else
  %define IMPORTS NAPI
%endif

; for_each MACRO, NAME...
%macro for_each 2-*
  %define %%apply %1
  %rep %0 - 1
        %%apply %2
    %rotate 1
  %endrep
%endmacro

%macro name 1
  %defstr %%text %1
name_%1: db %%text, 0
%endmacro

%macro symbol 1
symbol_%1:
        dd name_%1 - names
        db GLOBAL_FUNCTION, 0
        dw 0                            ; undefined: Node has it
        dq 0, 0
%endmacro

%macro relocation 1
        dq DATA + %1
        dd R_X86_64_GLOB_DAT, (symbol_%1 - symbols) / ENTRY_BYTES
        dq 0
%endmacro

%macro slot 1
%1:     dq 0
%endmacro

        elf_header 0, 4
        elf_segment PT_LOAD, PF_R | PF_X, 0, 0, file_end, PAGE_BYTES
        elf_segment PT_LOAD, PF_R | PF_W, 0, DATA, file_end, PAGE_BYTES
        elf_segment PT_DYNAMIC, PF_R | PF_W, dynamic, DATA + dynamic, dynamic.end - dynamic, 8
        elf_segment PT_GNU_STACK, PF_R | PF_W, 0, 0, 0, 16

dynamic:
        dq DT_HASH, hash, DT_STRTAB, names, DT_STRSZ, names_end - names, DT_SYMTAB, symbols, DT_SYMENT, ENTRY_BYTES
        dq DT_RELA, relocations, DT_RELASZ, relocations_end - relocations, DT_RELAENT, ENTRY_BYTES, DT_NULL, 0
.end:

        for_each slot, IMPORTS

relocations:
        for_each relocation, IMPORTS
relocations_end:

symbols:
        times ENTRY_BYTES db 0
        dd name_napi_register_module_v1 - names
        db GLOBAL_FUNCTION, 0
        dw 1                            ; defined here
        dq register_module, 0
        for_each symbol, IMPORTS
SYMBOL_COUNT equ ($ - symbols) / ENTRY_BYTES

; One bucket, whose chain holds symbol 1 alone.
hash:   dd 1, SYMBOL_COUNT, 1
        times SYMBOL_COUNT dd 0

names:  db 0
        for_each name, napi_register_module_v1, IMPORTS
names_end:

; in:  rdi = napi_env
; out: rax = the function, which becomes the module's export
; clobbers: what the C calling convention allows
register_module:
        push 0
        xor esi, esi                    ; no name
        xor edx, edx
        lea rcx, [convert_and_call]
        xor r8d, r8d
        mov r9, rsp
        call [DATA + napi_create_function]
        pop rax
        ret

struc frame
.count:         resq 1
.values:        resq VALUES
.numbers:       resq VALUES
endstruc

; in:  rdi = napi_env, rsi = napi_callback_info
; out: rax = the result, as a JavaScript number
; clobbers: what the C calling convention allows
convert_and_call:
        push rbx
        push rbp
        sub rsp, frame_size             ; an odd number of words, which aligns the stack to 16 bytes
        mov rbp, rdi
        mov qword [rsp + frame.count], VALUES
        lea rdx, [rsp + frame.count]
        lea rcx, [rsp + frame.values]
        xor r8d, r8d
        xor r9d, r9d
        call [DATA + napi_get_cb_info]

        xor ebx, ebx
.convert:                               ; each call leaves the number alone if the value is not of its kind
        mov qword [rsp + frame.numbers + 8 * rbx], 0
        mov rdi, rbp
        mov rsi, [rsp + frame.values + 8 * rbx]
        lea rdx, [rsp + frame.numbers + 8 * rbx]
        call [DATA + napi_get_value_int64]
        mov rdi, rbp
        mov rsi, [rsp + frame.values + 8 * rbx]
        xor edx, edx
        xor ecx, ecx
        lea r8, [rsp + frame.numbers + 8 * rbx]
        xor r9d, r9d
        push 0                          ; padding
        push 0                          ; the seventh argument
        call [DATA + napi_get_typedarray_info]
        add rsp, 16
        inc ebx
        cmp ebx, VALUES
        jb .convert

        mov rax, [rsp + frame.numbers]
        mov rdi, [rsp + frame.numbers + 8]
        mov rsi, [rsp + frame.numbers + 16]
        mov rdx, [rsp + frame.numbers + 24]
        mov rcx, [rsp + frame.numbers + 32]
        mov r8, [rsp + frame.numbers + 40]
        call addon_main

        mov rdi, rbp
        mov rsi, rax
        lea rdx, [rsp + frame.values]
        call [DATA + napi_create_int64]
        mov rax, [rsp + frame.values]
        add rsp, frame_size
        pop rbp
        pop rbx
        ret

; return_cpu_feature BIT: returns that bit of ECX from CPUID's leaf 1.
%macro return_cpu_feature 1
        push rbx
        mov eax, 1
        cpuid
        xor eax, eax
        bt ecx, %1
        setc al
        pop rbx
        ret
%endmacro

%macro addon_end 0
file_end:
        times -((file_end - $$) / DATA) db 0            ; fails if the two mappings would overlap
%endmacro
