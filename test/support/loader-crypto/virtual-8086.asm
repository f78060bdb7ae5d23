; The least that runs `perform` in virtual-8086 mode, as a memory manager would run the hook.
; The program leaves by a hlt, which faults there. Any other fault ends the run.

CODE_SELECTOR      equ 8
DATA_SELECTOR      equ 16
TASK_SELECTOR      equ 24
EFLAGS_VIRTUAL     equ 1 << 17 | 3 << 12 | 2
GENERAL_PROTECTION equ 13
FAULT_STACK_TOP    equ 0xf00
TASK_AVAILABLE     equ 0x89

enter_virtual_8086:
        mov     byte [gdt + TASK_SELECTOR + 5], TASK_AVAILABLE
        lgdt    [gdt_pointer]
        lidt    [idt_pointer]
        mov     eax, cr0
        or      al, CR0_PROTECTED
        mov     cr0, eax
        jmp     CODE_SELECTOR:.protected
.protected:
        mov     ax, TASK_SELECTOR
        ltr     ax
        mov     ax, DATA_SELECTOR
        mov     ss, ax
        movzx   eax, sp
%rep 5
        push    dword 0                 ; GS, FS, DS, ES, SS
%endrep
        push    eax
        push    dword EFLAGS_VIRTUAL
        push    dword 0
        push    dword .virtual
        iretd
.virtual:
        call    perform
virtual_8086_exit:
        hlt

on_fault:
        mov     bp, sp
        mov     dx, [bp + 4]            ; the address at fault, above the error code
        mov     ax, DATA_SELECTOR
        mov     ds, ax
        mov     es, ax
        mov     eax, cr0
        and     al, ~CR0_PROTECTED
        mov     cr0, eax
        jmp     0:.real
.real:
        xor     ax, ax
        mov     ds, ax
        mov     es, ax
        mov     ss, ax
        mov     sp, [serve_sp]
        lidt    [real_idt_pointer]
        cmp     dx, virtual_8086_exit
        jne     stop
        jmp     served

gdt:    dq      0
        dw      0xffff, 0, 0x9b00, 0
        dw      0xffff, 0, 0x9300, 0
        dw      103, task_state, 0, 0
gdt_pointer:
        dw      $ - gdt - 1
        dd      gdt

idt:
%rep GENERAL_PROTECTION + 1
        dw      on_fault, CODE_SELECTOR, 0x8e00, 0
%endrep
idt_pointer:
        dw      $ - idt - 1
        dd      idt
real_idt_pointer:
        dw      0x3ff
        dd      0

task_state:
        dd      0, FAULT_STACK_TOP, DATA_SELECTOR
        times 104 - ($ - task_state) db 0
