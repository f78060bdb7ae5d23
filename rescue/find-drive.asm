; Finding the rescue disk's drive by what it holds.

PROBED_SECTORS          equ 256         ; reaches the superblock of every common file system

section .text

; Selects the drive that passes a test. If several do, as after cloning, the user picks one.
; in:  bp = a routine for find_drive
; out: CF set, with no drive selected, if there is none
; clobbers: dx
choose_drive:
        call    .choose
        jc      .done
        call    measure_reach
        clc
        ret
.choose:
        mov     dl, FIRST_DISK
        call    find_drive
        jc      .done
        mov     dh, dl
        inc     dl
        call    find_drive
        mov     dl, dh
        jc      find_drive
        say     `Several drives belong to this rescue disk.\n`
.offer:
        call    find_drive
        jc      .done
        inc     dl
        call    discard_keys
        say     "Use "
        call    print_drive
        say     "?"
        call    read_answer
        jc      .offer
.done:
        ret

print_drive:
        pushad
        say     "hard disk "
        movzx   eax, byte [drive]
        sub     al, FIRST_DISK - 1
        cdq
        call    print_number
        popad
        ret

; Returns only with a drive selected. One that has lost every copy of its id is found by the key.
; in: `opened`
; clobbers: all general registers
require_drive:
        cmp     byte [drive], 0
        jne     .done
        mov     bp, key_fits
        call    choose_drive
        jc      .none
        mov     si, opened + keys.header + HEADER_KEYS
        jmp     open_journal            ; it has one if it was turned down among its clones
.none:
        say     `The password is right, but this disk's drive was not found. The drives that are\n`
        refuse  "attached are not encrypted with its key."
.done:
        ret

; out: ZF set if the master key turns a sector at the start of the key scope into plaintext
key_fits:
        pushad
        mov     si, opened + keys.header + HEADER_START
        call    read_header_field
        call    key_fits_from
        popad
        ret

; The same for the sectors from edx:eax on.
key_fits_from:
        pushad
        mov     si, sector
        mov     cx, PROBED_SECTORS
.sector:
        call    load_far_sector
        jc      .unreadable
        call    decrypt_sector
        call    step_sector
        call    looks_plain
        loopnz  .sector
        popad
        ret
.unreadable:
        test    cx, cx
        popad
        ret

; out: ZF set if `sector` is neither ciphertext nor key data
looks_plain:
        pusha
        mov     si, sector
        call    has_pattern
        sbb     ax, ax
        inc     ax
        popa
        ret

; out: ZF clear if the drive boots without us and only the service area is left to wipe
; clobbers: eax, si
read_scrap_note:
        mov     eax, [descriptor + DESCRIPTOR.noteCopySector]
        mov     si, sector + NOTE.scrap
        jmp     read_note

; Returns only if the drive is still set up as this disk knows it.
; clobbers: all general registers
require_installed:
        call    read_scrap_note
        jz      check_track
        refuse  "The drive is not encrypted and starts by itself. Option 4 clears what is left."
