; The installed boot loader. Assemble with the options that crypto/crypto.asm names, after the
; constants that src/system/loader generates.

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
        say     `F5 Show password    F8 Repair Options    Esc Next boot device\n\n`
        mov     bp, try_drive_key_data
        call    unlock
        jnc     .unlocked
        cmp     al, KEY_ESCAPE
        je      next_boot_device
        jmp     repair_options
.unlocked:
        mov     dl, [drive]
        cmp     byte [copies_passed_over], 1
        sbb     dh, dh
        not     dh
        and     dh, HANDOFF_FLAG.backupLoader
        jmp     start_system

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

        end_program LOADER_BYTES - CRC_BYTES
