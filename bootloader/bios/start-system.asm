; From an unlocked drive to its original boot code.

section .text

handoff_magic:
        db      HANDOFF_MAGIC
        dw      HANDOFF_VERSION
.end:

; in: dl = the number under which the drive appears, dh = bits of HANDOFF_FLAG
start_system:
        push    dx
        cmp     byte [placement], PLACE_MOVED
        jne     .place_flagged
        or      dh, HANDOFF_FLAG.movedPlace
.place_flagged:
        cmp     byte [has_extensions], 0
        jne     .flagged
        or      dh, HANDOFF_FLAG.byGeometry
.flagged:
        mov     [handoff + HANDOFF.flags], dh
        cmp     byte [has_journal], 0
        jne     .recover
        or      byte [handoff + HANDOFF.flags], HANDOFF_FLAG.noJournal
        call    record_from_header
        say     `The drive has no valid journal, so how much of it is encrypted is not certain.\n`
        say     "The key data says "
        call    print_encrypted_size
        say     `. If that is wrong, starting damages data.\n`
        ask     "Start anyway?"
        jc      restart
.recover:
        cmp     dword [record + HEAD.zoneSectors], 0
        je      .clean
        call    require_reach
        call    check_drive
        call    recover
.clean:
        call    update_stored_size
        call    open_view
        call    fill_handoff
        pop     dx
; in: an open view, dl = the number under which the drive appears
start_boot_code:
        call    install_hooks
        mov     di, opened
        mov     cx, keys_size
        call    zero_bytes
        mov     di, journal_key
        mov     cx, MAC_BYTES
        call    zero_bytes
        call    crypto_wipe_scratch
        call    close_console
        say     `Unlocked.\n`
        mov     si, sector_zero
        mov     edi, BOOT_ADDRESS
        call    copy_out
        cmp     dword [si], 0
        je      .no_boot_code
        call    wipe_stack
        movzx   dx, byte [shown_drive]
        xor     ax, ax
        mov     ds, ax
        mov     es, ax
        mov     ss, ax
        mov     esp, BOOT_ADDRESS
        jmp     0:BOOT_ADDRESS
.no_boot_code:
        say     "The drive has no system to start."
        mov     eax, [bios_int15]
        mov     [fs:INT15_VECTOR], eax  ; the BIOS's keyboard handler calls it, and the wipe empties the hook
        call    wipe_data
        jmp     halt

; The running system widens the key scope when the disk grows. It has no header key, so it cannot tell the key data,
; from which other programs take the size. A rescue disk's key data may have another password, and is never stored here.
; clobbers: all general registers
update_stored_size:
        test    byte [handoff + HANDOFF.flags], HANDOFF_FLAG.rescueDisk | HANDOFF_FLAG.noJournal
        jnz     .done
        cmp     dword [record + HEAD.sparseFromMib], 0
        je      .done
        mov     si, opened + keys.header + HEADER_SIZE
        call    read_header_field
        add     eax, [record + HEAD.scopeStart]
        adc     edx, [record + HEAD.scopeStart + 4]
        sub     eax, [record + HEAD.scopeEnd]
        sbb     edx, [record + HEAD.scopeEnd + 4]
        jnc     .done
        call    check_table
        mov     eax, [descriptor + DESCRIPTOR.headSectors]
        call    load_sector
        jc      .done
        call    address_sector
        xor     edx, edx
        call    disk_write              ; the same bytes again: a drive that cannot be written must still start
        jnc     store_key_data
.done:
        ret

; clobbers: al, bx, cx, si, di
fill_handoff:
        mov     al, [record + HEAD.direction]
        mov     [handoff + HANDOFF.direction], al
        mov     bx, .fields
.field:
        mov     si, [bx]
        mov     di, [bx + 2]
        mov     cx, [bx + 4]
        rep movsb
        add     bx, 6
        cmp     bx, .end
        jne     .field
        ret
.fields:
        dw      handoff_magic, handoff + HANDOFF.magic, handoff_magic.end - handoff_magic
        dw      record + HEAD.scopeStart, handoff + HANDOFF.scopeStart, 8
        dw      record + HEAD.scopeEnd, handoff + HANDOFF.scopeEnd, 8
        dw      record + HEAD.zoneStart, handoff + HANDOFF.boundary, 8
        dw      reach, handoff + HANDOFF.reach, 8
        dw      descriptor, handoff + HANDOFF.descriptor, DESCRIPTOR_BYTES
        dw      opened + keys.header + HEADER_KEYS, handoff + HANDOFF.keyMaterial, HEADER_KEYS_BYTES
        dw      opened + keys.header_key, handoff + HANDOFF.headerKey, HEADER_KEY_BYTES
.end:

; Rounds up, so that 0 means none.
; clobbers: eax, edx, si
print_encrypted_size:
        call    encrypted_sectors
        add     eax, (1 << (20 - SECTOR_SHIFT)) - 1
        adc     edx, 0
        shrd    eax, edx, 20 - SECTOR_SHIFT
        shr     edx, 20 - SECTOR_SHIFT
        call    print_number
        say     " MiB"
        ret
