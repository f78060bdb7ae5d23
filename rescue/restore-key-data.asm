; Restore key data: brings back the password that this disk was made with.

section .text

restore_key_data:
        say     `Use the password that belongs to this rescue disk.\n`
        mov     bp, try_for_restoring
        call    unlock
        jc      restart
        say     `The password opens this disk's key data.\n`
        call    require_drive
        call    check_before_repair
        cmp     byte [has_journal], 0
        jne     .confirm
        call    consent_to_new_journal
.confirm:
        ask     "Replace the drive's key data? Only this password will open it then."
        jc      restart
        cmp     byte [has_journal], 0
        jne     .store
        call    start_journal
.store:
        call    store_key_data
        say     "The key data is restored."
        jmp     conclude

; A routine for `unlock`. With no journal, the drive's key data is the last record of the boundary, so
; it takes the place of ours if the password opens both.
try_for_restoring:
        call    try_own_key_data
        jnc     .done
        xor     cl, cl
        xchg    cl, [opened + keys.source]
        test    cl, cl
        jz      .done
        call    try_drive_key_data
        mov     byte [has_journal], 0   ; whatever it confirms, it has rejected ours
        cmp     byte [opened + keys.source], 0
        jne     .done
        mov     [opened + keys.source], cl
.done:
        ret

; A drive whose first partition starts at sector 63 loses its journal with its first track. The key is
; then proved on the data, and only the user can say that the whole key scope was encrypted.
; Returns only if nothing speaks against that.
; clobbers: all general registers
consent_to_new_journal:
        xor     bx, bx
        call    load_head
        je      require_journal
        mov     bl, 4
        call    load_head
        je      require_journal
        call    key_fits
        jnz     require_journal
        call    doubts_header
        jz      .unfinished
        call    require_reach
        call    check_drive
        say     `The drive has lost its journal. A new one will say that all of the key scope\n`
        say     `is encrypted. If a conversion was under way, that damages data.\n`
        ask     "Had encryption finished?"
        jc      restart
        ret
.unfinished:
        refuse  "The drive has lost its journal, and how much of it is encrypted is not known."

; out: `record`, from the opened header; ZF set if that or the sectors say that the ciphertext ends
;      elsewhere than the key scope
; clobbers: eax, bx, cx, edx, si
doubts_header:
        call    record_from_header
        mov     eax, [record + HEAD.scopeEnd]
        mov     edx, [record + HEAD.scopeEnd + 4]
        cmp     eax, [record + HEAD.zoneStart]
        sete    cl
        test    cl, cl
        jz      .done
        call    key_fits_from           ; the scope was extended after this disk was made
        jz      .done
        mov     cx, PROBED_SECTORS
.sector:
        sub     eax, 1
        sbb     edx, 0
        call    load_far_sector
        jc      .next
        call    looks_plain
        jz      .done
.next:
        loop    .sector
        inc     cx
.done:
        ret

; in: `record`, as record_from_header left it
; clobbers: all general registers
start_journal:
        mov     dword [record + HEAD.magic], HEAD_MAGIC
        mov     word [record + HEAD.version], HEAD_VERSION
        mov     byte [record + HEAD.direction], DIRECTION.encrypt
        mov     si, descriptor + DESCRIPTOR.driveId
        mov     di, record + HEAD.driveId
        mov     cx, HEAD.sequence - HEAD.driveId
        call    copy_bytes
        jmp     commit_clean_record
