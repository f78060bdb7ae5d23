; The two repairs that rewrite the first track. Both keep today's partition table, write in the order
; that docs/on-disk-format.md gives, and can be run again after a power cut.

NOTES_END               equ NOTE.scrap + NOTE_BYTES

section .text

restore_boot_loader:
        cmp     byte [drive], 0
        jne     .found
        call    unlock_drive
.found:
        call    check_before_repair
        ask     "Restore the boot loader?"
        jc      restart
        call    restore_saved_track
        call    restore_partition_table
        call    adopt_prompt_line
        mov     si, sector
        mov     edi, LOAD_ADDRESS + PAYLOAD.bootCode
        call    copy_in
        mov     di, sector + BOOT_CODE_BYTES
        mov     cx, SECTOR_BYTES - BOOT_CODE_BYTES
        call    zero_bytes
        cmp     byte [descriptor + DESCRIPTOR.layout], LAYOUT.compact
        je      .boot_code
        mov     eax, [descriptor + DESCRIPTOR.keyCopySector]
        add     eax, BOOT_COPY_AFTER_KEY_COPY
        call    store_sector
        mov     eax, [descriptor + DESCRIPTOR.loaderSectors + 8]
        call    store_loader
.boot_code:
        call    copy_table_to_sector
        xor     eax, eax
        call    store_sector
        mov     eax, [descriptor + DESCRIPTOR.loaderSectors]
        call    store_loader
        call    second_copy_is_borrowed
        jz      .key_data
        mov     eax, [descriptor + DESCRIPTOR.loaderSectors + 4]
        call    store_loader
.key_data:
        call    refill_key_data
        say     "The boot loader is restored. If it refuses the password, restore key data too."
        jmp     conclude

; out: ZF set if the second loader copy's sectors hold fingerprints that recovery may need
; clobbers: bx
second_copy_is_borrowed:
        cmp     byte [descriptor + DESCRIPTOR.layout], LAYOUT.compact
        jne     .done
        xor     bx, bx
        call    .head
        jz      .done
        mov     bl, 4
.head:
        call    load_head
        jne     .done
        cmp     dword [sector + HEAD.zoneSectors], 1
        sbb     bx, bx
.done:
        ret

; Fills sector 62 from the key data's copy if it plainly holds none. With no password, that is all one can tell.
; clobbers: eax, bl, ecx, edx, si
refill_key_data:
        mov     eax, KEY_DATA_SECTOR
        call    load_sector
        call    looks_plain
        jnz     .done
        mov     bl, SOURCE_COPY
        call    locate_key_data
        call    read_note
        mov     ecx, eax
        mov     eax, edx
        call    load_sector
        call    looks_plain
        jz      .done
        mov     bl, SOURCE_TRACK
        call    locate_key_data
        xchg    eax, edx
        call    store_sector
        xchg    eax, edx
        call    write_note
.done:
        ret

; The drive's saved track follows updates of the boot manager, so ours replaces it only if it is damaged.
; clobbers: eax, cx, edx, si, edi
restore_saved_track:
        call    holds_new_grub
        movzx   cx, byte [descriptor + DESCRIPTOR.savedTrackSectors]
        jnz     .no_new_grub
        xor     eax, eax
        cdq
        mov     edi, BATCH_ADDRESS
        call    disk_read
        jc      .no_new_grub
        call    keep_saved_table
        jmp     .store
.no_new_grub:
        call    load_saved_sector
        je      .done
        mov     edi, ORIGINAL_TRACK_ADDRESS
.store:
        mov     eax, [saved_track_sector]
        call    store_backwards
.done:
        ret

; Gives a new sector 0 the saved one's partition table, which records where the partitions were encrypted.
; in: edi = its linear address
keep_saved_table:
        pushad
        call    load_original_sector
        mov     si, unit
        call    copy_in
        push    di
        mov     di, sector
        mov     cx, BOOT_CODE_BYTES
        call    copy_bytes
        mov     si, di
        pop     di
        call    copy_out
        popad
        ret

; GRUB installed over our track has also replaced the rest of the saved track's core image, in the gap.
; out: ZF set if that has happened
; clobbers: eax, edx, si
holds_new_grub:
        cmp     byte [descriptor + DESCRIPTOR.layout], LAYOUT.gap
        jne     .done
        xor     eax, eax
        mov     edx, "GRUB"
        call    .holds_text
        jne     .done
        inc     ax
        mov     edx, "ding"             ; of "loading"
        call    .holds_text
        jne     .done
        call    names_our_drive
        sete    al
        test    al, al
        ret
.holds_text:
        call    load_sector
        mov     si, sector + SECTOR_BYTES - 4
.place:
        cmp     edx, [si]
        je      .done
        dec     si
        cmp     si, sector
        jae     .place
.done:
        ret

; Writes the first sector last, since it is what marks the whole as present.
; in: eax = first sector, cx = count, edi = linear address
store_backwards:
        pushad
        dec     cx
        movzx   ecx, cx
        add     eax, ecx
        shl     ecx, SECTOR_SHIFT
        add     edi, ecx
        mov     cx, 1
        call    store_sectors
        popad
        loop    store_backwards
        ret

restore_original_loader:
        call    read_scrap_note
        jz      .installed
        call    check_track
        jmp     .confirm
.installed:
        call    unlock_drive
        call    check_track
        call    require_journal
        call    encrypted_sectors
        jnz     .encrypted
        cmp     [record + HEAD.zoneSectors], eax
        je      .decrypted
.encrypted:
        refuse  "The drive is still encrypted, wholly or in part. Decrypt it first: option 1."
.decrypted:
        call    check_before_decrypting ; with an empty range, no sample may decrypt to data
.confirm:
        ask     "Remove the password prompt and the key data?"
        jc      restart
        call    read_scrap_note
        jnz     .wipe
        call    restore_saved_track
        call    restore_partition_table
        call    put_track_back
        mov     eax, [descriptor + DESCRIPTOR.noteCopySector]
        mov     si, sector + NOTE.scrap
        mov     ecx, 1
        call    write_note
.wipe:
        call    wipe_service_area
        say     "The original system loader is restored. Remove this disk and restart."
        jmp     conclude

; in: sector_zero
; clobbers: eax, ebx, si, di
put_track_back:
        movzx   ebx, byte [descriptor + DESCRIPTOR.savedTrackSectors]
.sector:
        dec     bx
        jz      .sector_zero
        mov     eax, [saved_track_sector]
        add     eax, ebx
        call    load_sector
        jnc     .store
        mov     si, sector              ; unreadable, so this disk's older copy is the best there is
        imul    edi, ebx, SECTOR_BYTES
        add     edi, ORIGINAL_TRACK_ADDRESS
        call    copy_in
.store:
        mov     eax, ebx
        call    store_sector
        jmp     .sector
.sector_zero:
        mov     si, sector_zero
        mov     di, sector
        call    copy_sector
        xor     eax, eax
        jmp     store_sector

; Goes downwards, so that the journal heads, by which a second attempt finds the drive, outlast the keys.
; What follows the notes in their sector goes first, since a torn last write could leave it without the scrap note.
; clobbers: eax, ebx, cx, di
wipe_service_area:
        mov     eax, [descriptor + DESCRIPTOR.noteCopySector]
        call    load_sector
        jc      .notes_wiped
        mov     di, sector + NOTES_END
        mov     cx, SECTOR_BYTES - NOTES_END
        call    zero_bytes
        call    store_sector
.notes_wiped:
        call    clear_sector
        call    is_gpt_layout
        jne     .area
        mov     eax, KEY_DATA_SECTOR
        call    store_sector
        mov     al, NOTE_SECTOR
        call    store_sector
.area:
        mov     eax, [descriptor + DESCRIPTOR.serviceStartSector]
        add     eax, [descriptor + DESCRIPTOR.serviceSectors]
        mov     ebx, [descriptor + DESCRIPTOR.noteCopySector]
.sector:
        dec     eax
        cmp     eax, ebx
        je      .next
        call    store_sector
.next:
        cmp     eax, [descriptor + DESCRIPTOR.serviceStartSector]
        jne     .sector
        mov     eax, ebx
        jmp     store_sector
