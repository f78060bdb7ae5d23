; The installed boot loader. Assemble with the options that crypto/crypto.asm names, after the
; constants that src/system/firmware/bios generates.

%include "core.asm"

LOADER_IMAGE_ADDRESS    equ LOAD_ADDRESS

section .text

main:
        say     `trackzero\n\n`
        cmp     byte [copies_passed_over], 0
        je      .find_drive
        say     `The boot loader is damaged; using its backup copy.\n\n`
.find_drive:
        mov     dl, [boot_drive]        ; first, since a clone has the same id
        call    select_drive
        call    holds_drive_id
        je      .prompt
        mov     dl, FIRST_DISK
        mov     bp, holds_drive_id
        call    find_drive
        jnc     .prompt
        say     "The encrypted drive was not found."
        jmp     next_boot_device
.prompt:
        call    measure_reach
        call    protect_hibernation
        call    introduce_prompt
        say     "F5 Show password    F8 Repair Options    Esc "
        call    needs_no_key
        jz      .skippable
        say     `Next boot device\n\n`
        jmp     .unlock
.skippable:
        say     `Start without the password\n\n`
.unlock:
        mov     bp, try_drive_key_data
        call    unlock
        jnc     .unlocked
        cmp     al, KEY_ESCAPE
        jne     repair_options
        call    needs_no_key
        jnz     next_boot_device
        call    open_view               ; `record` is all zeros, and so the key scope is empty
        call    choose_drive_number
        jmp     start_boot_code
.unlocked:
        call    choose_drive_number
        cmp     byte [copies_passed_over], 1
        sbb     dh, dh
        not     dh
        and     dh, HANDOFF_FLAG.backupLoader
        jmp     start_system

; Boot code takes a number outside 80h-8Fh for a mistake of the BIOS's, and reads from 80h instead.
; out: dl = the number under which the drive is to appear
choose_drive_number:
        mov     dl, [drive]
        cmp     dl, FIRST_DISK + 0x10
        jl      .done                   ; as signed bytes, 80h-8Fh are the lowest
        mov     dl, FIRST_DISK
.done:
        ret

; Before and after a conversion, a password that cannot be typed here must not lock anybody out. The
; heads are not authenticated, but no key is used and nothing is converted on their word.
; out: ZF set if both say that nothing is encrypted or about to be
; clobbers: eax, bx, cx, si, di
needs_no_key:
        xor     bx, bx
        call    .head
        jnz     .done
        mov     bl, 4
.head:
        call    load_head
        jne     .done
        mov     si, sector + HEAD.zoneStart
        mov     di, sector + HEAD.scopeStart
        mov     cx, 8
        repe cmpsb
        jne     .done
        mov     eax, [sector + HEAD.zoneSectors]
        cmp     byte [sector + HEAD.direction], DIRECTION.encrypt
        sete    cl
        or      al, cl
        test    eax, eax
.done:
        ret

; in: bp = try_drive_key_data
repair_options:
        call    clear_screen
        say     `Repair Options\n\n`
        say     `  1    Permanently decrypt the drive\n`
        say     `  Esc  Back\n\n`
        say     `The rescue disk has more.\n\n`
.key:
        call    read_key
        cmp     al, KEY_ESCAPE
        je      restart
        cmp     al, '1'
        jne     .key
        call    unlock
        jc      restart
        jmp     decrypt_drive

replace_saved_sector:
        say     "The saved boot code is damaged. Use Restore the boot loader on the rescue disk."
        jmp     conclude

        end_program
