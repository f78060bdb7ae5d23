; Brings the zone that a power cut interrupted to ciphertext. docs/on-disk-format.md gives the method.

XTS_BLOCK_BYTES         equ 16
SECTOR_BLOCKS           equ SECTOR_BYTES / XTS_BLOCK_BYTES

; Encrypting the set of blocks changes the sector's fingerprint by the value.
struc equation
  .value:       resq 1
  .blocks:      resd 1
endstruc

section .bss
alignb 16
encrypted_unit:         resb SECTOR_BYTES
equations:              resb SECTOR_BLOCKS * equation_size
wanted:                 resb equation_size
has_unmendable:         resb 1

section .text

; Returns only with a clean record.
; clobbers: all general registers
recover:
        cmp     dword [record + HEAD.zoneSectors], 0
        jne     .interrupted
        ret
.interrupted:
        say     `Recovering from an interrupted conversion.\n`
        mov     word [on_sector], mend_sector
        mov     word [on_unwritable], report_unmendable
        call    rewrite_zone
        cmp     byte [has_unmendable], 0
        je      commit_clean_record
        ask     `\nWhat they held is lost. Go on without it?`
        jnc     commit_clean_record
        jmp     restart

; in:  edx:eax = sector
; out: CF clear
report_unmendable:
        bts     word [has_unmendable], 0
        jc      .number
        say     "These sectors cannot be mended:"
.number:
        say     " "
        call    print_number
        clc
        ret

; An on_sector routine.
mend_sector:
        setc    cl
        call    marks_skipped
        jz      .unchanged
        test    cl, cl
        jnz     report_unmendable
        call    compare_fingerprint
        jz      .unchanged
        mov     [wanted + equation.value], ecx
        mov     [wanted + equation.value + 4], edi
        mov     di, encrypted_unit
        call    copy_sector
        mov     si, di
        call    encrypt_sector
        or      ebp, -1
        call    compare_fingerprint
        jz      .take_blocks            ; all plaintext, which is the common case
        call    solve_for_blocks
        jnz     report_unmendable
        mov     ebp, [wanted + equation.blocks]
.take_blocks:
        mov     di, unit
        mov     cx, XTS_BLOCK_BYTES
.block:
        shr     ebp, 1
        jnc     .next_block
        call    copy_bytes
.next_block:
        add     si, cx
        add     di, cx
        cmp     di, unit + SECTOR_BYTES
        jne     .block
        stc
        ret
.unchanged:
        clc
        ret

; Gaussian elimination over GF(2).
; in:  `unit`, encrypted_unit, wanted + equation.value
; out: ZF set if there is a solution, which is then wanted + equation.blocks
solve_for_blocks:
        pushad
        xor     si, si
        mov     di, equations
        mov     ebx, 1
.equation:
        call    .half_of_value
        call    .half_of_value
        add     si, XTS_BLOCK_BYTES / 2
        mov     eax, ebx
        stosd
        add     ebx, ebx
        jnz     .equation
        mov     [wanted + equation.blocks], ebx

        mov     si, equations
.pivot:
        bsf     eax, [si + equation.value]
        jnz     .found
        bsf     eax, [si + equation.value + 4]
        jz      .next_pivot
        add     ax, 32
.found:
        mov     di, si
.later_equation:
        add     di, equation_size
        bt      [di + equation.value], eax
        jnc     .eliminated
        mov     bx, equation_size - 4
.dword:
        mov     edx, [si + bx]
        xor     [di + bx], edx
        sub     bx, 4
        jnc     .dword
.eliminated:
        cmp     di, wanted
        jne     .later_equation
.next_pivot:
        add     si, equation_size
        cmp     si, wanted
        jne     .pivot
        mov     eax, [si + equation.value]
        or      eax, [si + equation.value + 4]
        popad
        ret
.half_of_value:
        mov     eax, [unit + si]
        xor     eax, [unit + si + 8]
        xor     eax, [encrypted_unit + si]
        xor     eax, [encrypted_unit + si + 8]
        stosd
        add     si, 4
        ret
