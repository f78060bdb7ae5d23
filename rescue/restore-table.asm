; Puts a partition table on a drive that has none, from the newest source that is left.

; UEFI 5.3.2
GPT_HEADER_BYTES        equ 92
GPT_HEADER_CRC          equ 16
GPT_OWN_SECTOR          equ 24
GPT_OTHER_SECTOR        equ 32
GPT_TABLE_SECTOR        equ 2

section .text

; out: sector_zero
; clobbers: eax, cx, edx, si, edi
restore_partition_table:
        call    load_sector_zero
        call    lacks_gpt
        jnz     .mbr
        call    restore_gpt
.mbr:
        call    load_partition_table
        je      .done
        call    copy_table_to_sector
        xor     eax, eax
        call    store_sector
.done:
        ret

; Gives `sector` the disk id and the partition table of sector_zero.
; clobbers: cx, si, di
copy_table_to_sector:
        mov     si, sector_zero + BOOT_CODE_BYTES
        mov     di, sector + BOOT_CODE_BYTES
        mov     cx, SECTOR_BYTES - BOOT_CODE_BYTES
        jmp     copy_bytes

; out: ZF set if the drive should have a GPT and has none
; clobbers: eax
lacks_gpt:
        call    is_gpt_layout
        jne     .done
        call    load_gpt_header
        sete    al
        test    al, al
.done:
        ret

; The backup GPT is today's. It is in the last sector or, on a drive that was enlarged, where it always was.
; clobbers: eax, cx, edx, si, edi
restore_gpt:
        call    ask_drive_size
        sub     eax, 1
        sbb     edx, 0
        call    gpt_from_backup
        jnc     .store
        mov     si, sector
        mov     edi, ORIGINAL_TRACK_ADDRESS + GPT_HEADER_SECTOR * SECTOR_BYTES
        call    copy_in
        mov     eax, [si + GPT_OTHER_SECTOR]
        mov     edx, [si + GPT_OTHER_SECTOR + 4]
        pushad
        call    step_sector
        mov     si, reach
        call    exceeds
        popad
        jc      .out_of_reach
        call    gpt_from_backup
        jnc     .store
        mov     edi, ORIGINAL_TRACK_ADDRESS + GPT_HEADER_SECTOR * SECTOR_BYTES
.store:
        mov     eax, GPT_HEADER_SECTOR
        mov     cx, 1 + GPT_TABLE_SECTORS
        jmp     store_backwards
.out_of_reach:                          ; so this disk's older table must not take its place
        call    report_reach
        say     "The backup GPT is there. Run trackzero system repair table from a live system."
        jmp     conclude

; in:  edx:eax = where a backup header may be
; out: edi = the address of a primary header and its entries; CF set if there is no backup
; clobbers: eax, cx, edx, si
gpt_from_backup:
        call    load_far_sector
        mov     edx, [sector + GPT_HEADER_CRC]
        call    seal_gpt_header
        cmp     eax, edx
        stc
        jne     .done
        mov     eax, GPT_HEADER_SECTOR
        cdq
        xchg    eax, [si + GPT_OWN_SECTOR]
        xchg    edx, [si + GPT_OWN_SECTOR + 4]
        mov     [si + GPT_OTHER_SECTOR], eax
        mov     [si + GPT_OTHER_SECTOR + 4], edx
        mov     eax, GPT_TABLE_SECTOR
        cdq
        xchg    eax, [si + GPT_ENTRIES_SECTOR]
        xchg    edx, [si + GPT_ENTRIES_SECTOR + 4]
        mov     cx, GPT_TABLE_SECTORS
        mov     edi, BATCH_ADDRESS + SECTOR_BYTES
        call    disk_read
        jc      .done
        call    seal_gpt_header
        mov     edi, BATCH_ADDRESS
        call    copy_out
        clc
.done:
        ret

; out: eax = the CRC of the header in `sector`, which is stored there too; si = `sector`
; clobbers: cx
seal_gpt_header:
        mov     si, sector
        and     dword [si + GPT_HEADER_CRC], 0
        mov     cx, GPT_HEADER_BYTES
        call    crc32
        mov     [si + GPT_HEADER_CRC], eax
        ret
