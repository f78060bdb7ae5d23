; A hibernated system resumes with the mappings that it had, so the boundary must stay where it is.

SWAP_SIGNATURE_SECTOR   equ 4086 / SECTOR_BYTES
SWAP_SIGNATURE          equ sector + 4086 % SECTOR_BYTES
MAX_LOGICAL_PARTITIONS  equ 128         ; ends a chain that loops
GPT_HEADER_SECTOR       equ 1
GPT_TABLE_SECTOR        equ 2
GPT_TABLE_SECTORS       equ 32
GPT_ENTRY_BYTES         equ 128
GPT_ENTRY_START         equ 32

section .text

; Returns only if neither the note nor a swap partition tells of a hibernated system.
; clobbers: all general registers
refuse_if_hibernated:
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
; clobbers: eax, cx, edx, ebp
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

; clobbers: eax, ebx, edx, si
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

; The signatures are S1SUSPEND, S2SUSPEND, ULSUSPEND, LINHIB0001 and that of TuxOnIce.
; in: edx:eax = a partition's first sector
; clobbers: eax, edx
check_partition:
        add     eax, SWAP_SIGNATURE_SECTOR
        adc     edx, 0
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
