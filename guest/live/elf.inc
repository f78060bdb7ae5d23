; Enough of the ELF-64 format (System V ABI, chapters 4 and 5) to make small files without a linker.

ET_DYN          equ 3
EM_X86_64       equ 62
HEADER_BYTES    equ 64
SEGMENT_BYTES   equ 56
PAGE_BYTES      equ 4096

PT_LOAD         equ 1
PT_DYNAMIC      equ 2
PT_GNU_STACK    equ 0x6474e551
PF_X            equ 1
PF_W            equ 2
PF_R            equ 4

; elf_header ENTRY, SEGMENT_COUNT. The segments follow it.
%macro elf_header 2
        db 0x7f, "ELF", 2, 1, 1         ; 64 bits, little-endian, version 1
        times 9 db 0
        dw ET_DYN, EM_X86_64
        dd 1
        dq %1, HEADER_BYTES, 0          ; entry, segments, no sections
        dd 0
        dw HEADER_BYTES, SEGMENT_BYTES, %2, 0, 0, 0
%endmacro

; elf_segment TYPE, PERMISSIONS, FILE_OFFSET, ADDRESS, BYTES, ALIGNMENT
%macro elf_segment 6
        dd %1, %2
        dq %3, %4, %4, %5, %5, %6
%endmacro
