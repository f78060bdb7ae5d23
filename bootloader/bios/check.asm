; The check before a write. Our records say what we did; other programs may have changed the drive since.
; Each level includes those before it, and returns only if the drive agrees with the records.
;
;   check_table              before any write, and needs no key
;   check_drive              before a zone is recovered
;   check_before_decrypting  before the boundary is moved down, or the key erased
;
; All three clobber every general register.

SWAP_SIGNATURE_SECTOR   equ 4086 / SECTOR_BYTES
SWAP_SIGNATURE          equ sector + 4086 % SECTOR_BYTES

section .text

; The table must be of the kind that the drive was set up with, and leave our sectors free.
; out: sector_zero
check_table:
        call    load_sector_zero
        mov     si, sector_zero + MBR_TABLE - MBR_ENTRY_BYTES
        mov     cx, MBR_ENTRIES
.entry:
        add     si, MBR_ENTRY_BYTES
        cmp     byte [si + MBR_ENTRY_TYPE], GPT_PROTECTIVE_TYPE
        loopne  .entry
        sete    al
        call    is_gpt_layout
        sete    ah
        cmp     al, ah
        jne     scheme_changed
        mov     bp, .partition
        jmp     for_each_partition
.partition:
        sub     eax, [descriptor + DESCRIPTOR.serviceStartSector]
        sbb     edx, 0
        jc      .covered
        sub     eax, [descriptor + DESCRIPTOR.serviceSectors]
        sbb     edx, 0
        jc      .covered
        ret
.covered:
        say     "A partition now covers the boot loader's sectors."
        jmp     scheme_changed.way_out

scheme_changed:
        say     "The table was converted between MBR and GPT."
.way_out:
        refuse  " Put the old table back first."

; in:  an unlocked drive with a journal
; out: an open view
check_drive:
        call    check_table
        call    open_view
        mov     bp, sample_partition
        call    for_each_partition
        call    sample_below_boundary
        call    sample_above_boundary
        jmp     sample_scope

; Recovery needs none of this: it changes only sectors that match their fingerprints.
; in: an unlocked drive
check_before_decrypting:
        call    require_journal
        call    check_drive
        call    sample_below_boundary
        cmp     byte [seen_in_run], 0
        jne     .reachable
        call    name_sector
        say     "cannot be read: the drive may be too short."
        jmp     refer_to_host
.reachable:
        call    require_reach
        call    read_hibernated_note
        jnz     hibernated
        mov     bp, .partition
        jmp     for_each_partition
.partition:
        call    check_partition_start
        call    check_partition_place
        jmp     check_logical_partitions

; Returns only if the journal is valid.
require_journal:
        cmp     byte [has_journal], 0
        jne     .done
        refuse  "The drive's journal is damaged, or this key data is from another drive."
.done:
        ret

; A hibernated system resumes with the boundary that it knew. The suspend signatures are S1SUSPEND,
; S2SUSPEND, ULSUSPEND, LINHIB0001 and that of TuxOnIce.
; in:  edx:eax = a partition's first sector
; out: seen_in_run
check_partition_start:
        pushad
        call    sample_partition
        add     eax, SWAP_SIGNATURE_SECTOR
        adc     edx, 0
        call    view_sector
        mov     si, SWAP_SIGNATURE
        call    load_sector_number
        cmp     edx, "SPEN"
        jne     .not_suspend
        cmp     word [si + 2], "SU"
        je      hibernated
.not_suspend:
        xor     eax, edx
        cmp     eax, "LINH" ^ "IB00"
        je      hibernated
        cmp     eax, `\xed\xc3\x02\xe9` ^ `\x98\x56\xe5\x0c`
        je      hibernated
        popad
        ret

hibernated:
        refuse  "The system is hibernated. Start it and shut it down first."

; A partition that starts with noise holds random data of ours, or was moved or filled without the key. On
; MBR the saved sector 0 tells which. No GPT is saved, so there noise passes only if nothing else is data.
; in: as for_each_partition gives it; seen_in_run
; clobbers: si
check_partition_place:
        cmp     byte [seen_in_run], SEEN_SECTOR | SEEN_NOISE
        jne     .done
        call    is_gpt_layout
        jne     .mbr
        cmp     ecx, GPT_BIOS_BOOT_TYPE ; it holds no data, and nothing that marks its start
        je      .done
        test    byte [seen_on_drive], SEEN_DATA
        jnz     .doubt
.done:
        ret
.mbr:
        call    load_original_sector
        mov     si, sector + MBR_TABLE
.entry:
        cmp     eax, [si + MBR_ENTRY_START]
        je      .done
        add     si, MBR_ENTRY_BYTES
        cmp     si, sector + MBR_SIGNATURE_AT
        jne     .entry
.doubt:
        call    name_sector
        say     "starts a partition that may have been moved or replaced."
refer_to_host:
        call    advise_host
        jmp     refused

; sfdisk stamps a signature on an encrypted extended boot record, which garbles the one inside it.
; in: edx:eax = an extended boot record that has no signature in the view
check_unsigned_boot_record:
        call    load_far_sector
        call    is_signed
        jne     check_partition_place.done
        refuse  "The logical partitions are damaged. Run trackzero system repair table."

; in: edx:eax = a sector of the encrypted range that holds plaintext
report_plaintext:
        call    name_sector
        say     "is not encrypted, but the journal says it is."
advise_host:
        say     `\nRun trackzero system decrypt on another computer.`
        ret

; in: edx:eax = sector number
name_sector:
        say     `\nSector `
        call    print_number
        say     " "
        ret
