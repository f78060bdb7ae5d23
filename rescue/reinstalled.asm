; What the rescue disk adds to the check before a write. Only it can meet a drive that has been given to
; another system, since the installed loader no longer starts there.

; A file system or volume on a whole drive: four bytes of its signature, and where they lie.
struc signature
  .sector:      resb 1
  .offset:      resw 1
  .bytes:       resd 1
endstruc

%macro whole_drive_signature 2
        db      (%1) / SECTOR_BYTES
        dw      (%1) % SECTOR_BYTES
        dd      %2
%endmacro

EXT_MAGIC_AT            equ 1080
EXT_MAGIC               equ 0xef53

section .text

signatures:
        whole_drive_signature 0, "XFSB"
        whole_drive_signature 0, "LUKS"
        whole_drive_signature 3, "NTFS"
        whole_drive_signature 3, "EXFA"
        whole_drive_signature 54, "FAT1"
        whole_drive_signature 82, "FAT3"
        whole_drive_signature 512, "LABE"               ; LVM
        whole_drive_signature 1024, 0xf2f52010          ; F2FS
        whole_drive_signature EXT_MAGIC_AT, EXT_MAGIC           ; not cleanly unmounted
        whole_drive_signature EXT_MAGIC_AT, EXT_MAGIC | 1 << 16 ; clean
        whole_drive_signature EXT_MAGIC_AT, EXT_MAGIC | 2 << 16 ; the same two, with errors
        whole_drive_signature EXT_MAGIC_AT, EXT_MAGIC | 3 << 16
        whole_drive_signature 4086, "SWAP"
        whole_drive_signature 4096, 0xa92b4efc          ; Linux RAID
        whole_drive_signature 65600, "_BHR"             ; btrfs
.end:

; check_table, after making sure that a missing table was destroyed and not replaced.
; clobbers: all general registers
check_track:
        call    load_partition_table
        je      check_table
        call    is_gpt_layout
        je      .signatures
        call    load_gpt_header
        je      scheme_changed
.signatures:
        mov     si, signatures
.signature:
        movzx   eax, byte [si + signature.sector]
        call    load_sector
        mov     bx, [si + signature.offset]
        mov     eax, [si + signature.bytes]
        cmp     eax, [sector + bx]
        je      .formatted
        add     si, signature_size
        cmp     si, signatures.end
        jne     .signature
        jmp     check_table
.formatted:
        refuse  "A file system now covers the whole drive, and this would damage it."

; Returns only if the loader or the key data may be written. Behind our own boot code, a partition that was
; formatted without the key is no reason to refuse: these repairs do not touch it.
; clobbers: all general registers
check_before_repair:
        call    require_installed
        call    has_our_boot_code
        je      .done
        call    find_encrypted_range
        call    open_view
        mov     bp, .partition
        jmp     for_each_partition
.partition:
        mov     cx, RUN_SECTORS
.sector:
        call    refuse_if_plaintext
        call    step_sector
        loop    .sector
        add     eax, BTRFS_SUPERBLOCK_SECTOR - RUN_SECTORS
        adc     edx, 0
        jmp     refuse_if_plaintext
.done:
        ret

; out: ZF set if sector 0 has our mark, even if the code is damaged
; clobbers: eax, cx, si, di
has_our_boot_code:
        xor     eax, eax
        call    load_sector
        mov     si, .magic
        mov     di, sector + BOOT.magic
        mov     cx, .end - .magic
        jmp     compare_bytes
.magic:
        db      BOOT_MAGIC
.end:

; With no password, a head cannot be authenticated, but its word can only lead to a refusal. With no head,
; the key data has to tell.
; out: the key scope and the boundary in `record`
; clobbers: all general registers
find_encrypted_range:
        cmp     byte [has_journal], 0
        jne     .done
        cmp     byte [opened + keys.source], 0
        jne     record_from_header
        xor     bx, bx
        call    load_head
        je      .head
        mov     bl, 4
        call    load_head
        je      .head
        call    unlock_drive
        jmp     find_encrypted_range
.head:
        mov     si, sector
        mov     di, record
        mov     cx, HEAD_BYTES
        call    copy_bytes
.done:
        ret

; Returns unless a sector of the encrypted range holds plaintext.
; in: edx:eax = sector number
refuse_if_plaintext:
        pushad
        call    clip_to_region
        cmp     word [si], transfer_ciphertext
        jne     .done
        call    load_far_sector
        mov     si, sector
        call    holds_plaintext
        jnc     .done
        say     `The drive has other boot code, and a partition that is no longer encrypted.\n`
        say     `A new system seems to be installed, and this would keep it from starting.\n`
        refuse  "Run trackzero system status on another computer."
.done:
        popad
        ret
