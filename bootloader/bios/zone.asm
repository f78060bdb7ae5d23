; Passes over the zone of `record`, in batches of as many sectors as one sector of fingerprints covers.

section .bss
alignb 16
unit:                   resb SECTOR_BYTES       ; the sector being worked on
batch_changes:          resb BATCH_SECTORS      ; 1 for each sector to write back
fingerprint_sector:     resd 1
on_sector:              resw 1
on_unwritable:          resw 1
is_batch_unreadable:    resb 1

section .text

; Calls bp for each batch, with edx:eax = first sector, cx = count, edi = BATCH_ADDRESS and
; fingerprint_sector set. It may clobber any general register.
; clobbers: eax, ebx, ecx, edx, si, edi
for_each_batch:
        mov     si, record
        call    locate_fingerprints
        mov     [fingerprint_sector], eax
        mov     eax, [si + HEAD.zoneStart]
        mov     edx, [si + HEAD.zoneStart + 4]
        mov     ebx, [si + HEAD.zoneSectors]
        mov     edi, BATCH_ADDRESS
.batch:
        mov     ecx, BATCH_SECTORS
        cmp     ebx, ecx
        jae     .sized
        mov     cx, bx
        jcxz    .done
.sized:
        pushad
        call    bp
        popad
        inc     dword [fingerprint_sector]
        sub     ebx, ecx
        add     eax, ecx
        adc     edx, 0
        jmp     .batch
.done:
        ret

; Puts every sector of the zone through on_sector, writes back those that it changed, and flushes.
; A sector that cannot be written goes to on_unwritable, with edx:eax = its number.
; clobbers: all general registers
rewrite_zone:
        mov     bp, .batch
        call    for_each_batch
        mov     bp, disk_flush
        jmp     for_each_batch
.batch:
        push    eax
        mov     eax, [fingerprint_sector]
        call    load_sector
        pop     eax
        jc      unreadable_journal
        call    visit_batch
        pusha
        mov     di, batch_changes
        mov     al, 1
        repne scasb
        popa
        jne     .done
        cmp     byte [is_batch_unreadable], 0
        jne     .singly
        call    disk_write
        jnc     .done
.singly:
        mov     si, batch_changes
.sector:
        pushad
        mov     cx, 1
        cmp     [si], cl
        jne     .next
        call    disk_write
        jnc     .next
        call    [on_unwritable]
.next:
        popad
        inc     si
        call    step_sector
        loop    .sector
.done:
        ret

; Reads a batch, and calls on_sector for each sector with si = `unit`, which holds it; edx:eax = its
; number; bx = its fingerprint in `sector`; CF set if it is unreadable. on_sector may clobber any
; general register, and sets CF if it changed `unit`.
; in: as for_each_batch gives it
visit_batch:
        pushad
        call    disk_read
        setc    [is_batch_unreadable]
        mov     bx, sector
        mov     si, unit
        mov     bp, batch_changes
.sector:
        pushad
        cmp     byte [is_batch_unreadable], 0
        je      .read
        mov     cx, 1
        call    disk_read
        jc      .visit
.read:
        call    copy_in
        clc
.visit:
        call    [on_sector]
        popad
        setc    [bp]
        jnc     .next
        call    copy_out
.next:
        inc     bp
        add     bx, FINGERPRINT_BYTES
        call    step_sector
        loop    .sector
        popad
        ret

; in:  si = a sector
; out: edi:ecx = the XOR of its 64-bit words
fingerprint:
        push    si
        push    bx
        lea     bx, [si + SECTOR_BYTES]
        xor     ecx, ecx
        xor     edi, edi
.word:
        xor     ecx, [si]
        xor     edi, [si + 4]
        add     si, 8
        cmp     si, bx
        jne     .word
        pop     bx
        pop     si
        ret

; in:  si = a sector, bx = a fingerprint
; out: edi:ecx = the XOR of that and the sector's own; ZF set if they are equal
compare_fingerprint:
        call    fingerprint
        xor     edi, [bx + 4]
        xor     ecx, [bx]
        jnz     .done
        test    edi, edi
.done:
        ret

; in:  bx = a fingerprint
; out: ZF set if it marks a bad sector that was skipped
marks_skipped:
        pusha
        mov     si, skipped_fingerprint
        mov     di, bx
        mov     cx, FINGERPRINT_BYTES
        repe cmpsb
        popa
        ret

skipped_fingerprint:
        db      SKIPPED_FINGERPRINT
