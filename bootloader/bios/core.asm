; All that the installed loader and the rescue disk share: entry, restart, and the modules.
;
; The including program supplies
;   main                   entered with zeroed data and an empty stack; it never returns
;   replace_saved_sector   called when the drive's copy of the original sector 0 is damaged
;   LOADER_IMAGE_ADDRESS   where an intact loader image lies, to be written to the drive
;
; Unless its contract says otherwise, a routine runs with CS=DS=ES=SS and FS=0, keeps every general
; register that is not an output, and clobbers the arithmetic flags. The hooks do not rely on FS.

%include "memory.asm"

        bits    16

section .bss nobits start=DATA_OFFSET
data_start:

; What outlives a restart. None of it is secret.
absolute KEPT_OFFSET
boot_drive:             resb 1
copies_passed_over:     resb 1
serial_port:            resw 1          ; 0 for none
interrupt_mask:         resb 1
placement:              resb 1          ; one of PLACE_*
place_findings:         resb 1
reserved_address:       resd 1
bios_int13:             resd 1

handoff                 equ HANDOFF_OFFSET

; Prints its text. In backquotes, \n starts a new line.
%macro say 1+
        call    print_inline
        db      %1, 0
%endmacro

; Asks a question. CF is set if the answer is no.
%macro ask 1+
        call    discard_keys
        say     %1
        call    read_answer
%endmacro

; Gives a reason and returns to the first screen. Only for use before the first write.
%macro refuse 1+
        say     %1
        jmp     refused
%endmacro

; Fails the assembly if the program has outgrown its place.
%macro end_program 0
section .text
  %if $ - $$ > DATA_OFFSET
    %assign excess $ - $$ - DATA_OFFSET
    %error the code is excess bytes too long
  %endif
section .bss
  %if $ - data_start > BOUNCE_OFFSET - DATA_OFFSET
    %error the data does not fit below BOUNCE_OFFSET
  %endif
%endmacro

section .text
descriptor:
        times   IMAGE_HEAD_BYTES db 0   ; unpack.asm fills it in, with the prompt line too

; in: dl = BIOS drive, dh = loader copies that the boot sector passed over
start:
        mov     al, PLACE_USUAL
        jmp     take_place

; Forgets every secret and shows the first screen.
restart:
        push    cs
        pop     ss
        mov     esp, STACK_TOP
        call    wipe_data
        mov     eax, [descriptor + DESCRIPTOR.savedTrackSector]
        mov     [saved_track_sector], eax
        call    crypto_init
        call    clear_screen
        jmp     main

refused:
        say     `\nNothing was written.`
; Ends an action, however it went. Keys are wiped before the wait, since a reset does not clear memory.
conclude:
        mov     sp, STACK_TOP
        call    wipe_data
        call    discard_keys
        say     `\n\nPress a key to continue.`
        call    read_key
        jmp     restart

next_boot_device:
        mov     sp, STACK_TOP
        call    wipe_data
        call    new_line
        call    close_console
leave_to_bios:
        int     0x18
halt:
        hlt
        jmp     halt

wipe_data:
        mov     di, handoff
        mov     cx, HANDOFF_BYTES
        call    zero_bytes
        mov     di, data_start
        mov     cx, STACK_BOTTOM - DATA_OFFSET
        call    zero_bytes
; Zeroes the stack below the caller's part. Like wipe_data, it clobbers al, cx and di.
wipe_stack:
        mov     di, STACK_BOTTOM
        mov     cx, sp
        sub     cx, di
        xor     al, al
        rep stosb
        ret

; The cryptography pads its hot loops away from page boundaries. It comes early, so that a change to the
; other modules does not move it and change that padding.
%include "crypto/crypto.asm"
%include "bios.asm"
%include "bytes.asm"
%include "console.asm"
%include "prompt.asm"
%include "disk.asm"
%include "reach.asm"
%include "key-data.asm"
%include "journal.asm"
%include "zone.asm"
%include "recovery.asm"
%include "view.asm"
%include "hooks.asm"
%include "memory-map.asm"
%include "placement.asm"
%include "start-system.asm"
%include "plaintext.asm"
%include "partitions.asm"
%include "samples.asm"
%include "check.asm"
%include "decrypt.asm"
