; The drive as the operating system must see it: the original first track, and plaintext.

MAX_PIECE_SECTORS       equ 127         ; the most that every BIOS takes in one call
REGIONS                 equ 8

sector_zero             equ handoff + HANDOFF.sectorZero

section .bss
alignb 4
region_ends:            resq REGIONS
saved_track_sector:     resd 1          ; the descriptor's, unless the rescue disk knows better
sectors_left:           resw 1
piece_limit:            resw 1

section .text

; A sector belongs to the first region that ends above it; a layout that lacks a region leaves it empty.
; Each routine has disk_transfer's contract, except that it may lower cx.
region_routines:
        dw      transfer_sector_zero
        dw      transfer_saved_track
        dw      disk_transfer           ; a GPT
        dw      transfer_our_own        ; the key data and its note
        dw      disk_transfer           ; the rest of a boot manager
        dw      transfer_our_own        ; the service area
        dw      disk_transfer           ; partitions before the key scope
        dw      transfer_ciphertext
        dw      disk_transfer           ; all above the boundary

; Sets the view up from the descriptor and `record`.
; clobbers: all general registers
open_view:
        mov     di, region_ends
        xor     eax, eax
        cdq
        inc     ax
        call    .end
        mov     al, [descriptor + DESCRIPTOR.savedTrackSectors]
        call    .end
        mov     ebx, [descriptor + DESCRIPTOR.serviceStartSector]
        mov     al, NOTE_SECTOR
        cmp     eax, ebx
        jbe     .before_our_own
        mov     al, bl
.before_our_own:
        call    .end
        mov     al, TRACK_SECTORS
        call    .end
        mov     eax, ebx
        call    .end
        add     eax, [descriptor + DESCRIPTOR.serviceSectors]
        call    .end
        mov     si, record + HEAD.scopeStart
        movsd
        movsd
        mov     si, record + HEAD.zoneStart
        movsd
        movsd
        jmp     load_sector_zero
.end:
        stosd
        mov     [di], edx
        add     di, 4
        ret

; out: sector_zero = the original boot code with today's partition table, or with the saved one if
;      today's is destroyed
; clobbers: eax, cx, si, di
load_sector_zero:
        call    load_original_sector
        mov     si, sector
        mov     di, sector_zero
        call    copy_sector
        call    load_partition_table
        jne     .done
        mov     si, sector + BOOT_CODE_BYTES
        mov     di, sector_zero + BOOT_CODE_BYTES
        mov     cx, SECTOR_BYTES - BOOT_CODE_BYTES
        call    copy_bytes
.done:
        ret

; out: `sector` = the saved sector 0, or what the program has in its place
load_original_sector:
        push    eax
        call    load_saved_sector
        pop     eax
        jne     replace_saved_sector
        ret

; out: `sector` = the saved sector 0; ZF set if it looks whole
; clobbers: eax
load_saved_sector:
        mov     eax, [saved_track_sector]
load_signed_sector:
        call    load_sector
; out: ZF set if `sector` ends like a boot record
is_signed:
        cmp     word [sector + MBR_SIGNATURE_AT], MBR_SIGNATURE
        ret

; out: `sector` = the drive's sector 0; ZF set if it holds a partition table with an entry
; clobbers: eax, si
load_partition_table:
        xor     eax, eax
        call    load_signed_sector
        jne     .done
        mov     si, sector + MBR_TABLE
.entry:
        test    byte [si], 0x7f         ; only "active" may be set
        jnz     .done
        or      al, [si + MBR_ENTRY_TYPE]
        add     si, MBR_ENTRY_BYTES
        cmp     si, sector + MBR_SIGNATURE_AT
        jne     .entry
        cmp     al, 1
        sbb     al, al
.done:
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

; Serves a request piece by piece. After a failure it goes on singly, to find the sector at fault.
; in:  as disk_transfer, with any count
; out: cx = sectors done; disk_status, 0 for success
; clobbers: eax, ecx, edx, si, edi
view_transfer:
        push    cx
        mov     [sectors_left], cx
        mov     word [piece_limit], MAX_PIECE_SECTORS
.piece:
        mov     byte [disk_status], 0
        movzx   ecx, word [sectors_left]
        jcxz    .done
        cmp     cx, [piece_limit]
        jbe     .limited
        mov     cx, [piece_limit]
.limited:
        call    clip_to_region
        call    [si]
        jc      .failed
        sub     [sectors_left], cx
        add     eax, ecx
        adc     edx, 0
        shl     ecx, SECTOR_SHIFT
        add     edi, ecx
        jmp     .piece
.failed:
        mov     word [piece_limit], 1
        loop    .piece
.done:
        pop     cx
        sub     cx, [sectors_left]
        ret

; Splits a request where its region ends.
; in:  edx:eax = first sector, ecx = count
; out: ecx = sectors in the same region, si = that region's entry in region_routines
clip_to_region:
        push    ebx
        push    ebp
        push    di
        mov     si, region_routines
        mov     di, region_ends
.region:
        mov     ebx, [di]
        mov     ebp, [di + 4]
        stc
        sbb     ebx, eax
        sbb     ebp, edx                ; ebp:ebx = the region's sectors after this one
        jnc     .inside
        add     si, 2
        add     di, 8
        cmp     di, region_ends + REGIONS * 8
        jne     .region
        jmp     .done
.inside:
        jnz     .done
        cmp     ebx, ecx
        jae     .done
        lea     cx, [bx + 1]
.done:
        pop     di
        pop     ebp
        pop     ebx
        ret

transfer_our_own:
        cmp     bh, DISK_WRITE
        jne     disk_transfer
        mov     byte [disk_status], STATUS_WRITE_PROTECTED
        stc
        ret

transfer_saved_track:
        push    eax
        add     eax, [saved_track_sector]
        call    disk_transfer
        pop     eax
        ret

; A write goes to the saved copy, and its disk id and partition table to the drive's sector 0 as well.
transfer_sector_zero:
        pushad
        mov     si, sector_zero
        cmp     bh, DISK_WRITE
        je      .write
        ja      .done                   ; verify; CF is clear
        call    copy_out
        clc
        jmp     .done
.write:
        call    transfer_saved_track
        jc      .done
        call    copy_in
        call    address_sector
        call    disk_read
        jc      .done
        pusha
        add     si, BOOT_CODE_BYTES
        mov     di, sector + BOOT_CODE_BYTES
        mov     cx, SECTOR_BYTES - BOOT_CODE_BYTES
        rep movsb
        popa
        call    disk_transfer
.done:
        popad
        ret

; Reads are decrypted in the caller's buffer. Writes are encrypted in ours, and leave the caller's as it is.
transfer_ciphertext:
        cmp     bh, DISK_WRITE
        je      .write
        ja      disk_transfer           ; verify
        call    disk_transfer
        jc      .done
        pushad
        call    crypto_enter
        mov     si, unit
.decrypt:
        call    copy_in
        push    cx
        mov     cx, SECTOR_BLOCKS
        call    xts_decrypt
        pop     cx
        call    copy_out
        call    step_sector
        loop    .decrypt
        call    crypto_leave
        popad
        clc
.done:
        ret
.write:
        cmp     cx, BOUNCE_SECTORS
        jbe     .fits
        mov     cx, BOUNCE_SECTORS
.fits:
        pushad
        mov     si, sector
.encrypt:
        call    copy_in
        call    encrypt_sector
        add     si, SECTOR_BYTES
        call    step_sector
        loop    .encrypt
        popad
        push    edi
        push    cx
        call    address_sector
        pop     cx
        call    disk_transfer
        pop     edi
        ret
