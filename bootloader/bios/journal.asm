; The journal: finding the newest record that the master key authenticates, and committing the next.

MAC_BYTES               equ 32
HEAD_BYTES              equ HEAD.crc + CRC_BYTES
JOURNAL_KEY_INPUT_BYTES equ 64

section .bss
alignb 4
record:                 resb HEAD_BYTES
trial_head:             resb HEAD_BYTES
journal_key:            resb MAC_BYTES
mac:                    resb MAC_BYTES
record_head:            resw 1          ; 0 or 4: which entry of headSectors supplied `record`
has_journal:            resb 1

section .text

journal_key_label:
        db      JOURNAL_KEY_LABEL
.end:

; in:  bx = 0 or 4, an entry of headSectors
; out: `sector`; ZF set if that is a journal head of our drive, authentic or not
load_head:
        push    eax
        mov     eax, [descriptor + DESCRIPTOR.headSectors + bx]
        call    load_sector
        pop     eax
        cmp     dword [sector + HEAD.magic], HEAD_MAGIC
        je      names_our_drive
        ret

; in:  si = master key material
; out: `record` and has_journal; CF set if no record is valid
; clobbers: all general registers
open_journal:
        call    derive_journal_key
        xor     bx, bx
        call    consider_head
        mov     bl, 4
        call    consider_head
        cmp     byte [has_journal], 1
        ret

; in: si = master key material
; clobbers: cx, si, di
derive_journal_key:
        call    crypto_enter
        mov     cx, JOURNAL_KEY_INPUT_BYTES
        call    hmac_sha256_init
        mov     si, journal_key_label
        mov     cx, journal_key_label.end - journal_key_label
        call    hmac_sha256_update
        mov     di, journal_key
        call    hmac_sha256_final
        jmp     crypto_leave

; Takes a head for `record` if it is valid and the newest so far.
; in: bx = 0 or 4
; clobbers: eax, cx, si, di
consider_head:
        call    load_head
        jne     .done
        mov     si, sector
        cmp     word [si + HEAD.version], HEAD_VERSION
        jne     .done
        mov     cx, HEAD.crc
        call    crc32
        cmp     eax, [si + HEAD.crc]
        jne     .done
        imul    eax, [descriptor + DESCRIPTOR.fingerprintAreaSectors], BATCH_SECTORS
        cmp     eax, [si + HEAD.zoneSectors]
        jb      .done
        cmp     byte [has_journal], 0
        je      .authenticate
        mov     eax, [record + HEAD.sequence]
        sub     eax, [si + HEAD.sequence]
        mov     eax, [record + HEAD.sequence + 4]
        sbb     eax, [si + HEAD.sequence + 4]
        jae     .done
.authenticate:
        mov     di, trial_head
        mov     cx, HEAD_BYTES
        call    copy_bytes
        mov     si, di
        call    compute_mac
        jc      .done
        mov     si, trial_head + HEAD.mac
        mov     di, mac
        mov     cx, MAC_BYTES
        call    compare_bytes
        jne     .done
        mov     si, trial_head
        mov     di, record
        mov     cx, HEAD_BYTES
        call    copy_bytes
        mov     [record_head], bx
        mov     byte [has_journal], 1
.done:
        ret

; in:  si = a head
; out: eax = the first sector of its fingerprints
locate_fingerprints:
        mov     eax, [descriptor + DESCRIPTOR.fingerprintSectors]
        test    byte [si + HEAD.sequence], 1
        jz      .done
        mov     eax, [descriptor + DESCRIPTOR.fingerprintSectors + 4]
.done:
        ret

; in:  si = a head whose fingerprints are on the drive
; out: `mac`; CF set if they are unreadable
compute_mac:
        pushad
        call    locate_fingerprints
        mov     edx, [si + HEAD.zoneSectors]
        push    si
        mov     si, journal_key
        mov     cx, MAC_BYTES
        mov     bx, hmac_sha256_init
        call    call_crypto
        pop     si
        mov     cx, HEAD.mac
        mov     bx, hmac_sha256_update
.part:
        call    call_crypto
        test    edx, edx
        jle     .final
        sub     edx, BATCH_SECTORS
        call    load_sector
        jc      .done
        inc     eax
        mov     si, sector
        mov     cx, SECTOR_BYTES
        jmp     .part
.final:
        mov     di, mac
        mov     bx, hmac_sha256_final
        call    call_crypto
        clc
.done:
        popad
        ret

advance_sequence:
        add     dword [record + HEAD.sequence], 1
        adc     dword [record + HEAD.sequence + 4], 0
        ret

; Commits a clean record whose boundary is the end of the zone in `record`, all of which is ciphertext.
; clobbers: all general registers
commit_clean_record:
        xor     eax, eax
        xchg    eax, [record + HEAD.zoneSectors]
        add     [record + HEAD.zoneStart], eax
        adc     dword [record + HEAD.zoneStart + 4], 0
        call    advance_sequence
        call    commit_record
        cmp     byte [descriptor + DESCRIPTOR.layout], LAYOUT.compact
        jne     store_loader.done
        mov     eax, [descriptor + DESCRIPTOR.loaderSectors + 4]        ; the fingerprints had borrowed it
; in: eax = where the copy goes
; clobbers: cx, edi
store_loader:
        mov     cx, LOADER_SECTORS
        mov     edi, LOADER_IMAGE_ADDRESS
        call    store_sectors
.done:
        ret

; Writes `record`, whose fingerprints are on the drive, to both heads. The head that supplied the
; current record goes second, so that a torn write leaves a valid one.
; clobbers: eax, bx, cx, si, di
commit_record:
        mov     si, record
        call    compute_mac
        jc      unreadable_journal
        mov     si, mac
        mov     di, record + HEAD.mac
        mov     cx, MAC_BYTES
        call    copy_bytes
        mov     si, record
        mov     cx, HEAD.crc
        call    crc32
        mov     [si + HEAD.crc], eax
        call    clear_sector
        mov     di, sector
        mov     cx, HEAD_BYTES
        call    copy_bytes
        mov     bx, [record_head]
        call    .other_head
.other_head:
        xor     bl, 4
        mov     eax, [descriptor + DESCRIPTOR.headSectors + bx]
        jmp     store_sector

unreadable_journal:
        say     `\nThe journal cannot be read. Copy the drive to a sound one.`
        jmp     conclude

; out: edx:eax = the sectors below the zone; ZF set if there are none
; clobbers: si
encrypted_sectors:
        mov     si, record + HEAD.zoneStart
; The same for the sector number at si.
sectors_into_scope:
        call    load_sector_number
        sub     eax, [record + HEAD.scopeStart]
        sbb     edx, [record + HEAD.scopeStart + 4]
        jnz     .done
        test    eax, eax
.done:
        ret

; Without a journal: fills `record` with what the opened header says.
; clobbers: eax, bx, cx, edx, si
record_from_header:
        mov     si, opened + keys.header + HEADER_START
        call    read_header_field
        mov     [record + HEAD.scopeStart], eax
        mov     [record + HEAD.scopeStart + 4], edx
        mov     si, opened + keys.header + HEADER_SIZE
        mov     bx, record + HEAD.scopeEnd
        call    .end_of_field
        mov     si, opened + keys.header + HEADER_LENGTH
        mov     bx, record + HEAD.zoneStart
.end_of_field:
        call    read_header_field
        add     eax, [record + HEAD.scopeStart]
        adc     edx, [record + HEAD.scopeStart + 4]
        mov     [bx], eax
        mov     [bx + 4], edx
        ret
