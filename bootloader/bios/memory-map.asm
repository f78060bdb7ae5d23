; The INT 15h handler, which takes the reserved memory out of the BIOS's memory map.

MEMORY_MAP              equ 0xe820
MEMORY_MAP_SIGNATURE    equ "PAMS"
MEMORY_USABLE           equ 1
MEMORY_RESERVED         equ 2
LONG_MAP_ENTRY_BYTES    equ 24
OUR_CONTINUATION        equ "TZ82"
FIRST_MIB_END           equ 0x100000

struc map_entry
  .base:        resq 1
  .bytes:       resq 1
  .type:        resd 1
endstruc

section .bss
alignb 4
bios_int15:             resd 1
bios_continuation:      resd 1
rest_base:              resd 1          ; what is left of the entry that is being cut
rest_bytes:             resq 1

section .text

; Each usable entry that overlaps our memory becomes up to three, one for each call: the part below, a
; reserved part, and the part above.
int15_hook:
        cmp     ax, MEMORY_MAP
        je      .map
        jmp     far [cs:bios_int15]
.map:
        cmp     ebx, OUR_CONTINUATION
        je      .rest
        push    dword [cs:bios_int15]
        call    call_bios
        mov     eax, [cs:answer.eax]
        mov     ebx, [cs:answer.ebx]
        mov     ecx, [cs:answer.ecx]
        jc      return_carry
        cmp     eax, MEMORY_MAP_SIGNATURE
        stc
        jne     return_carry
        mov     [cs:bios_continuation], ebx
        push    ecx
        push    edx
        call    cut_first_part
        jmp     .answer
.rest:
        mov     ebx, [cs:bios_continuation]
        push    dword map_entry_size
        push    edx
        call    cut_next_part
.answer:
        pop     edx
        pop     ecx
        mov     eax, MEMORY_MAP_SIGNATURE
        clc
        jmp     return_carry

; These three change the entry at es:di, and set ebx to OUR_CONTINUATION if some of it is left.
; clobbers: eax, ecx, edx
cut_first_part:
        cmp     dword [es:di + map_entry.type], MEMORY_USABLE
        jne     end_entry_at.done
        call    locate_map_entry
        jc      end_entry_at.done
        cmp     eax, [cs:reserved_address]
        ja      .starts_inside
        mov     ecx, [cs:reserved_address]
        jmp     end_entry_at
.starts_inside:
        cmp     byte [cs:placement], PLACE_AS_HIBERNATED
        jne     cut_next_part.reserve
        ret

cut_next_part:
        mov     eax, [cs:rest_bytes]
        mov     [es:di + map_entry.bytes], eax
        mov     eax, [cs:rest_bytes + 4]
        mov     [es:di + map_entry.bytes + 4], eax
        mov     eax, [cs:rest_base]
        mov     [es:di + map_entry.base], eax
        and     dword [es:di + map_entry.base + 4], 0
        mov     dword [es:di + map_entry.type], MEMORY_USABLE
        cmp     eax, [cs:reserved_address]
        jne     end_entry_at.done
        lea     ecx, [eax + RESERVED_BYTES]
        cmp     byte [cs:placement], PLACE_MOVED
        je      .reserve
        mov     ecx, FIRST_MIB_END      ; release 0.1.0 reserved the entry's scraps above us too
.reserve:
        mov     byte [es:di + map_entry.type], MEMORY_RESERVED
; in: eax = the entry's start, ecx = where it must end at the latest
end_entry_at:
        mov     [cs:rest_base], ecx
        sub     ecx, eax
        mov     eax, [es:di + map_entry.bytes]
        mov     edx, [es:di + map_entry.bytes + 4]
        sub     eax, ecx
        sbb     edx, 0
        jc      .done
        mov     [cs:rest_bytes], eax
        mov     [cs:rest_bytes + 4], edx
        or      eax, edx
        jz      .done
        mov     [es:di + map_entry.bytes], ecx
        and     dword [es:di + map_entry.bytes + 4], 0
        mov     ebx, OUR_CONTINUATION
.done:
        ret

; in:  es:di = an entry
; out: CF set if it has no byte in common with our memory. Otherwise eax = its start, edx = its end
;      (at most 4 GiB - 1), ecx = the end of our memory
locate_map_entry:
        cmp     dword [es:di + map_entry.base + 4], 0
        jne     .apart
        mov     eax, [es:di + map_entry.base]
        mov     edx, [es:di + map_entry.bytes]
        add     edx, eax
        jc      .endless
        cmp     dword [es:di + map_entry.bytes + 4], 0
        je      .compare
.endless:
        or      edx, -1
.compare:
        cmp     eax, edx
        je      .apart
        mov     ecx, [cs:reserved_address]
        cmp     edx, ecx
        jbe     .apart
        add     ecx, RESERVED_BYTES
        cmp     eax, ecx
        cmc
        ret
.apart:
        stc
        ret
