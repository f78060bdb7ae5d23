; The one way to call the BIOS. Firmware changes registers that it should keep, so none is left to its care.

; Calls a BIOS service by its interrupt number, through call_bios. Needs FS=0.
%macro bios 1
        push    dword [fs:(%1) * 4]
        call    call_bios
%endmacro

; What call_bios has on the stack during the call.
struc bios_frame
  .segments:    resw 4
  .general:     resd 8
  .flags:       resw 1
  .return:      resw 1
  .handler:     resd 1
endstruc

section .bss
alignb 4
answer:
  .eax:         resd 1
  .ebx:         resd 1
  .ecx:         resd 1
  .edx:         resd 1

section .text

; Works with any DS, ES and stack. Keeps every register, and the direction and interrupt flags.
; in:  the handler's far address on the stack, which this removes; the call's own registers, other than bp
; out: `answer`, and the BIOS's CF and ZF
call_bios:
        pushf
        pushad
        push    ds
        push    es
        push    fs
        push    gs
        mov     bp, sp
        stc                             ; a BIOS without the function may return the flags untouched
        pushf
        cli
        call    far [bp + bios_frame.handler]
        mov     [cs:answer.eax], eax
        mov     [cs:answer.ebx], ebx
        mov     [cs:answer.ecx], ecx
        mov     [cs:answer.edx], edx
        lahf
        mov     bp, sp
        mov     [bp + bios_frame.flags], ah
        pop     gs
        pop     fs
        pop     es
        pop     ds
        popad
        popf
        ret     4
