; What must hold before the boundary is moved or the first track rewritten.

SWAP_SIGNATURE_SECTOR   equ 4086 / SECTOR_BYTES
SWAP_SIGNATURE          equ sector + 4086 % SECTOR_BYTES
MAX_LOGICAL_PARTITIONS  equ 128         ; ends a chain that loops
GPT_HEADER_SECTOR       equ 1
GPT_TABLE_SECTOR        equ 2
GPT_TABLE_SECTORS       equ 32
GPT_ENTRY_BYTES         equ 128
GPT_ENTRY_START         equ 32
GPT_PROTECTIVE_TYPE     equ 0xee
BTRFS_SUPERBLOCK_SECTOR equ 128
MIN_PLAINTEXT_ZEROS     equ 32          ; a sector of ciphertext has 2 zero bytes on average

section .text

; Returns only if the service area is still ours to write.
; clobbers: eax, si
refuse_if_area_is_taken:
        call    load_partition_table
        jne     .done
        mov     si, sector + MBR_TABLE
.entry:
        mov     al, [si + MBR_ENTRY_TYPE]
        test    al, al
        jz      .next
        cmp     al, GPT_PROTECTIVE_TYPE
        je      .next
        mov     eax, [descriptor + DESCRIPTOR.serviceStartSector]
        add     eax, [descriptor + DESCRIPTOR.serviceSectors]
        cmp     [si + MBR_ENTRY_START], eax
        jae     .next
        refuse  "A partition now covers the boot loader's sectors. Put the old table back first."
.next:
        add     si, MBR_ENTRY_BYTES
        cmp     si, sector + MBR_SIGNATURE_AT
        jne     .entry
.done:
        ret

; Returns only if no system is hibernated, since that resumes with the boundary that it knew, and no
; partition was formatted without the key.
; clobbers: all general registers
check_partitions:
        mov     eax, [descriptor + DESCRIPTOR.noteCopySector]
        mov     si, sector + NOTE.hibernated
        call    read_note
        jnz     hibernated
        call    open_view
        cmp     byte [descriptor + DESCRIPTOR.layout], LAYOUT.gpt
        je      check_gpt_partitions
        mov     si, sector_zero + MBR_TABLE
.primary:
        mov     ebx, [si + MBR_ENTRY_START]
        mov     al, [si + MBR_ENTRY_TYPE]
        and     al, 0x7f                ; an extended partition is of type 05, 0F or 85
        cmp     al, 0x05
        je      .extended
        cmp     al, 0x0f
        je      .extended
        xchg    eax, ebx
        xor     edx, edx
        call    check_partition
        jmp     .next
.extended:
        call    check_logical_partitions
.next:
        add     si, MBR_ENTRY_BYTES
        cmp     si, sector_zero + MBR_SIGNATURE_AT
        jne     .primary
        ret

; in: ebx = the extended partition's first sector
; clobbers: eax, cx, edx, edi, ebp
check_logical_partitions:
        xor     ebp, ebp
        mov     cx, MAX_LOGICAL_PARTITIONS
.link:
        mov     eax, ebx
        xor     edx, edx
        add     eax, ebp
        adc     dx, dx
        call    view_sector
        cmp     word [sector + MBR_SIGNATURE_AT], MBR_SIGNATURE
        jne     .done
        mov     ebp, [sector + MBR_TABLE + MBR_ENTRY_BYTES + MBR_ENTRY_START]
        add     eax, [sector + MBR_TABLE + MBR_ENTRY_START]
        adc     dx, 0
        call    check_partition
        test    ebp, ebp
        loopnz  .link
.done:
        ret

; clobbers: eax, ebx, edx, si, edi
check_gpt_partitions:
        mov     ebx, GPT_TABLE_SECTOR
.table_sector:
        mov     si, sector + GPT_ENTRY_START
.entry:
        mov     eax, ebx
        call    load_sector
        mov     eax, [si]
        mov     edx, [si + 4]
        call    check_partition
        add     si, GPT_ENTRY_BYTES
        cmp     si, sector + SECTOR_BYTES
        jb      .entry
        inc     bx
        cmp     bx, GPT_TABLE_SECTOR + GPT_TABLE_SECTORS
        jne     .table_sector
        ret

; The suspend signatures are S1SUSPEND, S2SUSPEND, ULSUSPEND, LINHIB0001 and that of TuxOnIce.
; in: edx:eax = a partition's first sector
; clobbers: eax, edx, edi
check_partition:
        pushad
        add     eax, BTRFS_SUPERBLOCK_SECTOR
        adc     edx, 0
        call    refuse_if_plaintext
        popad
        push    cx
        mov     cx, SWAP_SIGNATURE_SECTOR
.superblock:
        call    refuse_if_plaintext
        call    step_sector
        loop    .superblock
        pop     cx
        call    refuse_if_plaintext
        call    view_sector
        mov     eax, [SWAP_SIGNATURE]
        mov     edx, [SWAP_SIGNATURE + 4]
        cmp     edx, "SPEN"
        jne     .not_suspend
        cmp     word [SWAP_SIGNATURE + 2], "SU"
        je      hibernated
.not_suspend:
        xor     eax, edx
        cmp     eax, "LINH" ^ "IB00"
        je      hibernated
        cmp     eax, `\xed\xc3\x02\xe9` ^ `\x98\x56\xe5\x0c`
        je      hibernated
        ret

hibernated:
        refuse  "The system is hibernated. Start it and shut it down first."

; Returns unless a sector below the boundary holds plaintext.
; in: edx:eax = sector number
refuse_if_plaintext:
        pushad
        call    clip_to_region
        cmp     word [si], transfer_ciphertext
        jne     .done
        call    holds_plaintext
        jnc     .done
        say     "Sector "
        call    print_number
        say     ` is not encrypted: its partition was formatted without the key.\n`
        refuse  "Decrypting would garble it."
.done:
        popad
        ret

; in:  edx:eax = sector number
; out: CF set if it holds plaintext. Zeros alone do not count: trimming leaves them.
; clobbers: bx
holds_plaintext:
        call    load_far_sector
        call    count_zeros
        sub     bx, MIN_PLAINTEXT_ZEROS
        cmp     bx, SECTOR_BYTES - MIN_PLAINTEXT_ZEROS
        ret

; out: bx = the zero bytes in `sector`
count_zeros:
        push    si
        xor     bx, bx
        mov     si, SECTOR_BYTES
.byte:
        cmp     byte [sector + si - 1], 1
        adc     bx, 0
        dec     si
        jnz     .byte
        pop     si
        ret

; in:  edx:eax = sector number
; out: `sector`, as the system sees it; zeros if it is unreadable
view_sector:
        pushad
        call    address_sector
        mov     bx, DISK_READ << 8
        call    view_transfer
        test    cx, cx
        popad
        jz      clear_sector
        ret
