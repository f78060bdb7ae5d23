; Walks today's partition table.

MAX_LOGICAL_PARTITIONS  equ 128         ; ends a chain that loops

; UEFI 5.2.3, 5.3.2 and 5.3.3
GPT_PROTECTIVE_TYPE     equ 0xee
GPT_HEADER_SECTOR       equ 1
GPT_ENTRIES_SECTOR      equ 72
GPT_TABLE_SECTORS       equ 32
GPT_ENTRY_BYTES         equ 128
GPT_ENTRY_START         equ 32
GPT_BIOS_BOOT_TYPE      equ "Hah!"

section .text

; out: ZF set if the drive was set up with a GPT
is_gpt_layout:
        cmp     byte [descriptor + DESCRIPTOR.layout], LAYOUT.gpt
        ret

; out: `sector` = the drive's sector 1; ZF set if that is a GPT header
; clobbers: eax
load_gpt_header:
        mov     eax, GPT_HEADER_SECTOR
        call    load_sector
        cmp     dword [sector], "EFI "
        ret

; Calls bp for each entry of the MBR or the GPT, with edx:eax = its first sector and ecx = its type (on GPT,
; the type's first four bytes). It may clobber any general register. Needs no key.
; in: sector_zero
; clobbers: eax, ebx, ecx, edx, si, di
for_each_partition:
        call    is_gpt_layout
        je      .gpt
        mov     si, sector_zero + MBR_TABLE
        xor     edx, edx
.mbr_entry:
        movzx   ecx, byte [si + MBR_ENTRY_TYPE]
        mov     eax, [si + MBR_ENTRY_START]
        cmp     [si + MBR_ENTRY_SECTORS], edx
        call    .visit
        add     si, MBR_ENTRY_BYTES
        cmp     si, sector_zero + MBR_SIGNATURE_AT
        jne     .mbr_entry
        ret
.gpt:
        call    load_gpt_header
        jne     .done
        mov     ebx, [sector + GPT_ENTRIES_SECTOR]
        mov     di, GPT_TABLE_SECTORS
.table_sector:
        mov     si, sector
.gpt_entry:
        mov     eax, ebx
        call    load_sector
        mov     ecx, [si]
        mov     eax, [si + GPT_ENTRY_START]
        mov     edx, [si + GPT_ENTRY_START + 4]
        test    ecx, ecx
        call    .visit
        add     si, GPT_ENTRY_BYTES
        cmp     si, sector + SECTOR_BYTES
        jne     .gpt_entry
        inc     ebx
        dec     di
        jnz     .table_sector
        ret
.visit:                                 ; ZF is set for an unused entry
        jz      .done
        pushad
        call    bp
        popad
.done:
        ret

; Calls check_partition_start for each logical partition, if the entry is that of an extended partition.
; in: as for_each_partition gives it; an open view
; clobbers: eax, ebx, ecx, edx, ebp
check_logical_partitions:
        and     cl, 0x7f                ; an extended partition is of type 05, 0F or 85
        cmp     ecx, 0x05
        je      .extended
        cmp     ecx, 0x0f
        jne     .done
.extended:
        xchg    eax, ebx
        xor     ebp, ebp
        mov     cx, MAX_LOGICAL_PARTITIONS
.link:
        mov     eax, ebx
        xor     edx, edx
        add     eax, ebp
        adc     dx, dx
        call    view_sector
        call    is_signed
        jne     check_unsigned_boot_record
        mov     ebp, [sector + MBR_TABLE + MBR_ENTRY_BYTES + MBR_ENTRY_START]
        add     eax, [sector + MBR_TABLE + MBR_ENTRY_START]
        adc     dx, 0
        call    check_partition_start
        test    ebp, ebp
        loopnz  .link
.done:
        ret
