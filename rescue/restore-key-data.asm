; Restore key data: brings back the password that this disk was made with.

section .text

restore_key_data:
        say     `Use the password that belongs to this rescue disk.\n`
        mov     bp, try_own_key_data
        call    unlock
        jc      restart
        say     `The password opens this disk's key data.\n`
        call    require_drive
        call    refuse_if_removed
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
        call    record_from_header
        mov     eax, [record + HEAD.scopeEnd]
        mov     edx, [record + HEAD.scopeEnd + 4]
        mov     cx, PROBED_SECTORS
.sector:
        sub     eax, 1
        sbb     edx, 0
        call    load_far_sector
        jc      .next
        call    looks_plain
        jz      .unfinished
.next:
        loop    .sector
        say     `The drive has lost its journal. A new one will say that all of the key scope\n`
        say     `is encrypted. If a conversion was under way, that damages data.\n`
        ask     "Had encryption finished?"
        jc      restart
        ret
.unfinished:
        refuse  "The drive has lost its journal and is only partly encrypted."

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
