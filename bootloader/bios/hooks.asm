; The INT 13h handler that stays behind for the boot manager and the kernel's real-mode code.

MAX_PACKET_SECTORS      equ 128         ; one more than the specification's, as some callers send
FLAT_ADDRESSES          equ 0x08        ; in cx from DISK_EXTENSIONS: 64-bit buffer addresses, which we do not serve

; What serve_disk_call pushes.
struc caller
                resd 4
  .bx:          resd 1
                resd 2
  .al:          resb 1
  .ah:          resb 3
  .es:          resw 1
  .ds:          resw 1
endstruc

section .bss
alignb 4
caller_stack:           resw 3          ; esp, ss
shown_drive:            resb 1          ; trades numbers with `drive`, if they differ
is_in_bios:             resb 1

section .text

; Claims the reserved memory and hooks both interrupts.
; in: dl = the number under which our drive appears
; clobbers: eax
install_hooks:
        mov     [shown_drive], dl
        mov     ax, cs
        shr     ax, 6
        mov     [fs:BDA_MEMORY_KIB], ax
        push    cs
        push    int15_hook
        pop     eax
        xchg    eax, [fs:INT15_VECTOR]
        mov     [bios_int15], eax
        push    cs
        push    int13_hook
        pop     dword [fs:INT13_VECTOR]
        ret

int13_hook:
        cmp     byte [cs:is_in_bios], 0 ; some BIOSes serve one function by calling another
        jne     .not_ours
        cmp     dl, [cs:shown_drive]
        je      .ours
        cmp     dl, [cs:drive]
        je      forward_disk_call
.not_ours:
        jmp     far [cs:bios_int13]
.ours:
        cmp     ah, DISK_READ
        jb      forward_disk_call
        cmp     ah, DISK_GEOMETRY
        jb      serve_disk_call
        cmp     ah, DISK_READ_LONG
        je      serve_disk_call
        cmp     ah, DISK_WRITE_LONG
        je      serve_disk_call
        cmp     ah, DISK_READ | EXTENDED
        jb      forward_disk_call
        cmp     ah, DISK_VERIFY | EXTENDED
        jbe     serve_disk_call

; Passes a call to the BIOS under the other of the two drive numbers.
forward_disk_call:
        push    dx
        push    ax
        xor     dl, [cs:drive]
        xor     dl, [cs:shown_drive]
        inc     byte [cs:is_in_bios]
        pushf
        call    far [cs:bios_int13]
        push    bp
        mov     bp, sp
        pushf
        dec     byte [cs:is_in_bios]
        cmp     byte [bp + 3], DISK_GEOMETRY    ; these two return something in dl
        je      .done
        cmp     byte [bp + 3], DISK_TYPE
        je      .done
        mov     dl, [bp + 4]
        cmp     byte [bp + 3], DISK_EXTENSIONS
        jne     .done
        and     cl, ~FLAT_ADDRESSES
.done:
        popf
        pop     bp
        lea     esp, [esp + 4]

; Returns from an interrupt with the caller's flags and our CF.
return_carry:
        push    bp
        mov     bp, sp
        rcr     byte [bp + 6], 1
        rol     byte [bp + 6], 1
        pop     bp
        iret

; Runs on our own stack: a boot sector's may have room for a few words only.
serve_disk_call:
        cli
        mov     [cs:caller_stack], esp
        mov     [cs:caller_stack + 4], ss
        push    cs
        pop     ss
        mov     esp, STACK_TOP
        push    ds
        push    es
        pushad
        mov     bp, sp
        push    cs
        pop     ds
        inc     byte [is_in_bios]
        mov     byte [disk_status], STATUS_INVALID
        sti
        cld
        test    ah, EXTENDED
        jz      .by_geometry
        call    serve_packet
        jmp     .served
.by_geometry:
        call    serve_geometry
.served:
        cli
        dec     byte [is_in_bios]
        popad
        mov     ah, [disk_status]
        push    0
        pop     es
        mov     [es:BDA_DISK_STATUS], ah
        pop     es
        pop     ds
        lss     esp, [cs:caller_stack]
        cmp     ah, 1
        cmc
        jmp     return_carry

; in: the caller's ax and si, bp = `caller`
; clobbers: all general registers but bp; es
serve_packet:
        mov     es, [bp + caller.ds]
        mov     bx, ax
        sub     bh, EXTENDED
        xor     cx, cx
        cmp     byte [es:si + packet.bytes], packet_size
        jb      .report
        mov     eax, [es:si + packet.offset]
        cmp     eax, -1                 ; stands for a 64-bit address, as does a count of 255
        je      .report
        cmp     word [es:si + packet.count], MAX_PACKET_SECTORS
        ja      .report
        call    linear_address
        mov     cx, [es:si + packet.count]
        mov     eax, [es:si + packet.sector]
        mov     edx, [es:si + packet.sector + 4]
        push    es
        push    si
        push    cs
        pop     es
        call    view_transfer
        pop     si
        pop     es
        cmp     byte [disk_status], 0   ; a read may have landed on its own packet
        je      .done
.report:
        mov     [es:si + packet.count], cx
.done:
        ret

; The reverse of the division in chs.asm:
;       sector number = (cylinder * heads + head) * sectors per track + sector - 1
; in:  cx = cylinder and sector as INT 13h packs them, dh = head
; out: eax = sector number, edx = head, ecx = sector - 1; or a jump to %1 if the drive has no such head or sector
%macro chs_to_sector_number 1
        movzx   edx, dh
        cmp     edx, [heads]
        jae     %1
        movzx   eax, cl
        shl     ax, 8 - CHS_SECTOR_BITS ; ah = the top two bits of cl
        mov     al, ch                  ; eax = cylinder
        imul    eax, [heads]
        add     eax, edx                ; eax = track
        imul    eax, [sectors_per_track]
        and     ecx, CHS_SECTOR_MASK
        dec     cx                      ; there is no sector 0: it becomes 0xffff, and fails the next test
        cmp     cx, [sectors_per_track]
        jae     %1
        add     eax, ecx
%endmacro

; Serves a read, write or verify that names its first sector by cylinder, head and sector.
; Formatting and transfers with error-correction bytes would bypass the cipher, and fail as invalid.
; in: the caller's ax, bx, cx, dh and es; bp = `caller`
; clobbers: all general registers but bp; es
serve_geometry:
        mov     byte [bp + caller.al], 0
        cmp     ah, DISK_VERIFY
        ja      .done
        test    al, al
        jz      .done
        push    es
        push    bx
        mov     bx, ax
        pop     eax
        call    linear_address
        chs_to_sector_number .done
        xor     dx, dx                  ; edx:eax = first sector
        mov     cl, bl                  ; cx = count
        mov     bl, 0
        push    cs
        pop     es
        call    view_transfer
        mov     [bp + caller.al], cl
.done:
        ret

; in:  eax = segment:offset
; out: edi = the linear address
; clobbers: eax
linear_address:
        movzx   edi, ax
        xor     ax, ax
        shr     eax, 12
        add     edi, eax
        ret
