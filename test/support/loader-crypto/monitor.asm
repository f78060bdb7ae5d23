; A boot disk that calls the loader's cryptography on behalf of a test. After the program come
; requests; each is read, carried out and written back with what the call left. monitor.js lays
; them out, and passes in the sizes and the list of ROUTINES.

bits 16

ORIGIN       equ 0x7c00
SECTOR_BYTES equ 512
STACK_TOP    equ 0x7000
STACK_WATCH  equ 1024
STACK_PAINT  equ 0xa5
BSS_AT       equ 0x1000

struc machine
  .general: resd 8                      ; as pushad stores them
  .cr0:     resd 1
  .cr4:     resd 1
            resd 2
  .xmm:     resb 8 * 16
endstruc

absolute REQUEST_AT
request:
.routine:        resw 1                 ; counted from 1; 0 ends the run
.virtual_8086:   resw 1
.repeat:         resd 1
.stack_bytes:    resw 1
.features:       resw 1                 ; cpu_present and cpu_usable inside the bracket
.progress_count: resw 1
.answered:       resb 1
.bracket_open:   resb 1                 ; not 0 if kdf_progress was called inside the bracket
                 resd 4
.before:         resb machine_size
.after:          resb machine_size
.progress:       resb 64

absolute 0x600
target:     resw 1
serve_sp:   resw 1
perform_sp: resw 1

section .text vstart=ORIGIN
section .bss nobits start=BSS_AT
bss_start:

section .text
        cli
        xor     ax, ax
        mov     ds, ax
        mov     es, ax
        mov     ss, ax
        mov     esp, STACK_TOP
        cld
        jmp     0:load
load:
        mov     [drive], dl
        mov     ah, 0x42
        call    transfer
        jmp     main

; in:  ah = 0x42 to read or 0x43 to write what the packet says
transfer:
        mov     al, 0
        mov     dl, [drive]
        mov     si, packet
        int     0x13
        cli
        jc      stop
        ret

stop:
        mov     al, 0
        out     0xf4, al                ; QEMU's isa-debug-exit
        mov     dx, 0x8900              ; Bochs' shutdown port
        mov     si, .word
        mov     cx, 8
        rep outsb
        hlt
.word:  db      "Shutdown"

drive:  db      0
packet: dw      16
.count: dw      PROGRAM_SECTORS - 1
.at:    dw      ORIGIN + SECTOR_BYTES, 0
.lba:   dq      1

        times 510 - ($ - $$) db 0
        dw      0xaa55
        times 1024 - ($ - $$) db 0 ; the code starts a page that nothing writes

%define TEXT_PAGE_OFFSET ORIGIN
crypto_start:
%include "crypto/crypto.asm"
crypto_end:
section .bss
bss_end:
section .text

routines:
        dw      ROUTINES

; Tells the test the sizes that only the assembler knows.
describe:
        mov     eax, crypto_end - crypto_start
        mov     ebx, bss_end - bss_start
        mov     ecx, CRYPTO_STACK_BYTES
        mov     edx, KDF_PROGRESS_STEPS
        ret

; out: eax = a checksum of .bss
; clobbers: si
checksum_bss:
        mov     si, bss_start
        xor     eax, eax
.next:
        imul    eax, 0x01000193
        xor     al, [si]
        inc     si
        cmp     si, bss_end
        jne     .next
        ret

; The bare hash that PRF names, which the loader only ever uses inside HMAC.
; in:  si, cx = a message; di = where its digest goes
digest:
        pushad
        push    di
        pusha
        mov     word [hash_current], prf_algorithm
        mov     si, prf_algorithm + hash_algorithm.initial_state
        call    hash_resume
        mov     dword [hash_byte_count], 0
        popa
        call    hash_update
        call    hash_pad
        mov     si, hash_state
        call    hmac_compress_in_place
        pop     di
        mov     si, hash_block
        mov     cx, PRF_BYTES
        call    hash_export
        popad
        ret

prf_hmac_init:
        mov     word [hash_current], prf_algorithm
        jmp     hmac_init

kdf_progress:
        mov     bx, [request.progress_count]
        and     bx, 63
        mov     [request.progress + bx], al
        inc     word [request.progress_count]
        mov     al, [cpu_usable]
        or      [request.bracket_open], al
%rep 8
        push    dword 0xdeadbeef
%endrep
        popad
        ret

main:
        mov     di, bss_start
        mov     cx, bss_end - bss_start
        xor     al, al
        rep stosb
        call    crypto_init
        mov     word [6 * 4], stop      ; an invalid opcode or a missing SSE unit ends the run,
        mov     word [6 * 4 + 2], 0     ; with the request unanswered
        mov     dword [7 * 4], stop
        mov     word [packet.count], REQUEST_SECTORS
        mov     word [packet.at], request
        mov     word [packet.lba], PROGRAM_SECTORS
.request:
        mov     ah, 0x42
        call    transfer
        cmp     word [request.routine], 0
        je      stop
        call    serve
        mov     ah, 0x43
        call    transfer
        add     dword [packet.lba], REQUEST_SECTORS
        jmp     .request

; Runs the request as the hook would be run: SSE switched off, and the XMM registers in use.
serve:
        cmp     byte [cpu_present], 0
        je      .no_sse_before
        call    sse_on
%assign n 0
%rep 8
        movups  xmm%[n], [request.before + machine.xmm + 16 * n]
  %assign n n + 1
%endrep
        mov     eax, cr4
        and     ax, ~CR4_SSE_ALLOWED
        mov     cr4, eax
        mov     [request.before + machine.cr4], eax
.no_sse_before:
        mov     eax, cr0
        or      al, CR0_SSE_TRAPS
        mov     cr0, eax
        mov     [request.before + machine.cr0], eax

        mov     di, STACK_TOP - STACK_WATCH
        mov     cx, sp
        sub     cx, di
        mov     al, STACK_PAINT
        rep stosb
        mov     [serve_sp], sp
        cmp     word [request.virtual_8086], 0
        jne     enter_virtual_8086
        call    perform
served:
        mov     di, STACK_TOP - STACK_WATCH
        mov     cx, STACK_WATCH
        mov     al, STACK_PAINT
        repe scasb
        mov     ax, [serve_sp]
        sub     ax, di
        mov     [request.stack_bytes], ax

        mov     eax, cr0
        mov     [request.after + machine.cr0], eax
        cmp     byte [cpu_present], 0
        je      .no_sse_after
        mov     eax, cr4
        mov     [request.after + machine.cr4], eax
        call    sse_on
.no_sse_after:
        mov     si, request.before + machine.xmm
        mov     di, request.after + machine.xmm
        mov     cx, 8 * 16
        rep movsb
        cmp     byte [cpu_present], 0
        je      .done
%assign n 0
%rep 8
        movups  [request.after + machine.xmm + 16 * n], xmm%[n]
  %assign n n + 1
%endrep
.done:
        mov     byte [request.answered], 1
        ret

sse_on:
        mov     eax, cr0
        and     al, ~CR0_SSE_TRAPS
        mov     cr0, eax
        mov     eax, cr4
        or      ax, CR4_SSE_ALLOWED
        mov     cr4, eax
        ret

perform:
        imul    bx, [request.routine], 2
        mov     ax, [routines - 2 + bx]
        mov     [target], ax
        mov     [perform_sp], sp
        mov     sp, request.before + machine.general
        popad
        mov     sp, [perform_sp]
        call    crypto_enter
        push    word [cpu_present]      ; its high byte is cpu_usable
        pop     word [request.features]
.again:
        call    [target]
        dec     dword [request.repeat]
        jnz     .again
        call    crypto_leave
        mov     sp, request.after + machine.general + 32
        pushad
        mov     sp, [perform_sp]
        ret

%include "virtual-8086.asm"

        times PROGRAM_SECTORS * SECTOR_BYTES - ($ - $$) db 0
