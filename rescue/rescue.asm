; The rescue disk's program: the installed loader's core, with its own key data and all Repair Options.
; The rest of the payload (src/system/rescue/iso-layout.ts) stays where the boot sector put it.

%include "core.asm"

LOADER_IMAGE_ADDRESS    equ LOAD_ADDRESS + PAYLOAD.loader
ORIGINAL_TRACK_ADDRESS  equ LOAD_ADDRESS + PAYLOAD.originalTrack

section .text

main:
        say     `trackzero rescue disk\n\n`
        mov     bp, holds_drive_id
        call    choose_drive
        jc      .not_found
        say     "Its drive is "
        call    print_drive
        say     `.\n\n`
        call    protect_hibernation
        jmp     .prompt
.not_found:
        say     `No drive has this disk's id. After the password, its key will look for one.\n\n`
.prompt:
        call    introduce_prompt
        say     `F5 Show password    F8 Repair Options    Esc Next boot device\n\n`
        mov     bp, try_all_key_data
        call    unlock
        jnc     .unlocked
        cmp     al, KEY_ESCAPE
        je      next_boot_device
        jmp     repair_options
.unlocked:
        call    require_drive
        call    require_installed
        call    holds_new_grub
        jnz     .track_chosen
        and     dword [saved_track_sector], 0
.track_chosen:
        call    lacks_gpt
        jnz     .start
        ask     "The system cannot start without its GPT, which is destroyed. Restore it?"
        jc      restart
        call    restore_partition_table
.start:
        cmp     byte [has_journal], 0
        jne     .go
        cmp     byte [opened + keys.source], SOURCE_RESCUE_DISK
        jne     .go
        call    doubts_header
        jnz     .go
        say     `DANGER: the sectors show that this disk is wrong about how much is encrypted.\n`
.go:
        ; The system expects to be on the first disk, where the BIOS puts a USB stick that it boots.
        mov     dx, HANDOFF_FLAG.rescueDisk << 8 | FIRST_DISK
        jmp     start_system

repair_options:
        call    clear_screen
        say     `Repair Options\n\n`
        say     `  1    Permanently decrypt the drive\n`
        say     `  2    Restore the boot loader\n`
        say     `  3    Restore key data\n`
        say     `  4    Restore the original system loader\n`
        say     `  Esc  Back\n\n`
.key:
        call    read_key
        cmp     al, KEY_ESCAPE
        je      restart
        sub     al, '1'
        cmp     al, (.end - .options) / 2
        jae     .key
        movzx   bx, al
        add     bx, bx
        jmp     [.options + bx]
.options:
        dw      decrypt_permanently, restore_boot_loader, restore_key_data, restore_original_loader
.end:

decrypt_permanently:
        call    unlock_drive
        call    require_installed
        jmp     decrypt_drive

; Returns only with a drive, unlocked by its own key data or by ours.
; clobbers: all general registers
unlock_drive:
        mov     bp, try_all_key_data
        call    unlock
        jc      restart
        jmp     require_drive

; A routine for `unlock`.
try_all_key_data:
        call    try_drive_key_data
        jc      try_own_key_data
        ret

; A routine for `unlock`.
try_own_key_data:
        mov     si, sector
        mov     edi, LOAD_ADDRESS + PAYLOAD.bootCode
        call    copy_in
        mov     eax, [si + PAYLOAD.pim - PAYLOAD.bootCode]
        mov     edi, LOAD_ADDRESS + PAYLOAD.keyData
        call    copy_in
        mov     bl, SOURCE_RESCUE_DISK
        jmp     try_key_data

; out: `sector` = the original sector 0, as this disk has it
replace_saved_sector:
        pushad
        mov     si, sector
        mov     edi, ORIGINAL_TRACK_ADDRESS
        call    copy_in
        popad
        ret

%include "rescue/find-drive.asm"
%include "rescue/reinstalled.asm"
%include "rescue/restore-table.asm"
%include "rescue/prompt-line.asm"
%include "rescue/restore-track.asm"
%include "rescue/restore-key-data.asm"

        end_program
