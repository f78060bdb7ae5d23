; Compares sectors of the drive with what the journal says of them. Everything here needs an open view.

RUN_SECTORS             equ 16
SPREAD_SHIFT            equ 7           ; 128 samples over the key scope
BTRFS_SUPERBLOCK_SECTOR equ 128

; What a run of samples has shown. The last two are set by sectors of the encrypted range only.
SEEN_SECTOR             equ 1           ; one could be read
SEEN_NOISE              equ 2           ; one looks random, also when it is decrypted
SEEN_DATA               equ 4           ; one decrypts to something that does not

section .bss
seen_in_run:            resb 1
seen_on_drive:          resb 1

section .text

; Each of these returns only if no sample contradicts the journal.

; clobbers: eax, ebx, cx, edx, si
sample_scope:
        mov     si, record + HEAD.scopeEnd
        call    sectors_into_scope
        shrd    eax, edx, SPREAD_SHIFT
        xchg    eax, ebx
        mov     si, record + HEAD.scopeStart
        call    load_sector_number
        mov     cx, 1 << SPREAD_SHIFT
        jmp     sample_sectors

; clobbers: eax, edx, si
sample_above_boundary:
        mov     si, record + HEAD.zoneStart
        call    load_sector_number
        add     eax, [record + HEAD.zoneSectors]
        adc     edx, 0
        jmp     sample_run

; out: seen_in_run, edx:eax = the first sector sampled
; clobbers: si
sample_below_boundary:
        mov     si, record + HEAD.zoneStart
        call    load_sector_number
        sub     eax, RUN_SECTORS
        sbb     edx, 0
        jmp     sample_run

; in:  edx:eax = a partition's first sector
; out: seen_in_run, for its first sectors
sample_partition:
        pushad
        add     eax, BTRFS_SUPERBLOCK_SECTOR
        adc     edx, 0
        call    sample_sector
        popad
; The same for any first sector.
sample_run:
        pushad
        mov     ebx, 1
        mov     cx, RUN_SECTORS
        call    sample_sectors
        popad
        ret

; in:  edx:eax = first sector, ebx = step, cx = count
; out: seen_in_run
; clobbers: eax, cx, edx
sample_sectors:
        mov     byte [seen_in_run], 0
.sector:
        call    sample_sector
        add     eax, ebx
        adc     edx, 0
        loop    .sector
        ret

; A sector beyond the key scope is tried too: the scope may have grown since the journal was written.
; in:  edx:eax = sector number
; out: seen_in_run and seen_on_drive, with more bits set
sample_sector:
        pushad
        call    load_far_sector
        jc      .done
        mov     bl, SEEN_SECTOR
        call    is_in_zone
        jc      .seen
        call    clip_to_region
        cmp     word [si], transfer_ciphertext
        mov     si, sector
        je      .ciphertext
        call    has_pattern
        jc      .seen
        call    decrypts_to_data
        jnc     .seen
        call    name_sector
        say     "is still encrypted: the journal is out of date."
        jmp     refer_to_host
.ciphertext:
        call    is_blank
        jz      .seen
        call    has_pattern
        jnc     .random
        call    report_plaintext
        jmp     refused
.random:
        mov     bl, SEEN_SECTOR | SEEN_NOISE
        call    decrypts_to_data
        jnc     .seen
        mov     bl, SEEN_SECTOR | SEEN_DATA
.seen:
        or      [seen_in_run], bl
        or      [seen_on_drive], bl
.done:
        popad
        ret

; in:  si = a sector, decrypted in place; edx:eax = its number
; out: CF set if the result does not look random
decrypts_to_data:
        call    decrypt_sector
        jmp     has_pattern

; in:  edx:eax = sector number
; out: CF set if it lies in the zone, which may hold either kind of sector
is_in_zone:
        pushad
        sub     eax, [record + HEAD.zoneStart]
        sbb     edx, [record + HEAD.zoneStart + 4]
        sub     eax, [record + HEAD.zoneSectors]
        sbb     edx, 0
        popad
        ret
