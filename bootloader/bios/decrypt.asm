; Permanent decryption, from the boundary down, with the journal that the host's engine keeps.
; A zone does not fit in real-mode memory, so it is read twice: for its fingerprints, then to decrypt it.

MAX_ZONE_SECTORS        equ 4096

section .bss
on_stop:                resw 1
skips_bad_sectors:      resb 1

section .text

; Never returns.
; in: an unlocked drive
decrypt_drive:
        call    check_before_decrypting
        say     `Decrypting removes all protection from the data. It can be stopped and resumed.\n`
        ask     "Decrypt the drive?"
        jc      restart
        cmp     byte [descriptor + DESCRIPTOR.layout], LAYOUT.compact
        jne     .recover
        cmp     byte [copies_passed_over], 0
        je      .recover
        mov     eax, [descriptor + DESCRIPTOR.loaderSectors]    ; fingerprints will replace the only intact copy
        call    store_loader
.recover:
        call    recover
        mov     byte [record + HEAD.direction], DIRECTION.decrypt
        call    commit_clean_record     ; outdates any head that an earlier, torn commit left
        say     `Press Esc to stop.\n`
.zone:
        say     `\rStill encrypted: `
        call    print_encrypted_size
        say     " "
        call    encrypted_sectors
        jz      stop_decrypting
        call    decrypt_zone
.key:
        call    poll_key
        jz      .zone
        cmp     al, KEY_ESCAPE
        jne     .key

; in: `record`, whose zone is empty or untouched
stop_decrypting:
        call    commit_clean_record
.clean:
        cmp     byte [opened + keys.source], SOURCE_RESCUE_DISK ; the drive's has another password, and stays
        je      .report
        call    store_key_data
.report:
        call    encrypted_sectors
        jz      .finished
        say     `\nDecryption is deferred. The system starts as before.`
        jmp     conclude
.finished:
        say     `\nThe drive is decrypted. To remove the password prompt, use the rescue disk's\n`
        say     "option 4, or run trackzero system decrypt."
        jmp     conclude

stop_inside_zone:
        call    recover
        jmp     stop_decrypting.clean

; in: edx:eax = encrypted sectors, 1 or more
; clobbers: all general registers
decrypt_zone:
        imul    ecx, [descriptor + DESCRIPTOR.fingerprintAreaSectors], BATCH_SECTORS
        cmp     ecx, MAX_ZONE_SECTORS
        jbe     .capped
        mov     ecx, MAX_ZONE_SECTORS
.capped:
        test    edx, edx
        jnz     .sized
        cmp     ecx, eax
        jbe     .sized
        mov     ecx, eax
.sized:
        mov     [record + HEAD.zoneSectors], ecx
        sub     [record + HEAD.zoneStart], ecx
        sbb     dword [record + HEAD.zoneStart + 4], 0
        call    advance_sequence

        mov     word [on_stop], stop_decrypting
        mov     word [on_sector], take_fingerprint
        mov     bp, store_fingerprints
        call    for_each_batch
        call    commit_record

        mov     word [on_stop], stop_inside_zone
        mov     word [on_sector], decrypt_unit
        mov     word [on_unwritable], bad_sector
        call    rewrite_zone
        and     dword [record + HEAD.zoneSectors], 0
        ret

; A routine for for_each_batch.
store_fingerprints:
        call    clear_sector
        call    visit_batch
        mov     eax, [fingerprint_sector]
        jmp     store_sector

; An on_sector routine. Plaintext that the samples missed stops decryption before its zone is written.
take_fingerprint:
        jnc     .readable
        call    bad_sector
        mov     ecx, [skipped_fingerprint]
        mov     edi, [skipped_fingerprint + 4]
        jmp     .store
.readable:
        call    holds_plaintext
        jnc     .ciphertext
        call    report_plaintext
        jmp     stop_decrypting
.ciphertext:
        call    fingerprint
.store:
        mov     [bx], ecx
        mov     [bx + 4], edi
        clc
        ret

; An on_sector routine. A sector that reads differently the second time counts as bad.
; Zeros stay: they are what trimming left, and would decrypt to noise.
decrypt_unit:
        jc      .unsound
        call    compare_fingerprint
        jnz     .unsound
        call    is_blank
        jz      .done
        call    decrypt_sector
        stc
.done:
        ret
.unsound:
        call    marks_skipped
        jnz     bad_sector
        ret

; Names a sector. Returns only if it is to be skipped.
; in:  edx:eax = its number
; out: CF clear
bad_sector:
        say     `\nBad sector: `
        call    print_number
        call    new_line
        cmp     byte [skips_bad_sectors], 0
        jne     .skip
        ask     "Skip it and all other bad sectors? What they hold is lost."
        jnc     .skip
        jmp     [on_stop]
.skip:
        mov     byte [skips_bad_sectors], 1
        clc
        ret
