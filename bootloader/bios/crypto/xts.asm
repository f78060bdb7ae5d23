; XTS (IEEE 1619) on whole blocks. In a cascade each layer makes a complete pass with its own keys.

XTS_POLYNOMIAL equ 0x87

; The routines clobber every general register.
struc xts_layer
  .set_key:        resw 1               ; si = CIPHER_KEY_BYTES of key, bx = schedule to fill
  .encrypt:        resw 1               ; si, cx = blocks and how many, bx = schedule
  .decrypt:        resw 1               ; likewise
  .data_schedule:  resw 1
  .tweak_schedule: resw 1
endstruc

%macro xts_define_layers 1-*
  %assign layer 0
  %rep %0
    section .bss
        alignb  16
    xts_data_schedule_%[layer]: resb %{1}_schedule_size
        alignb  16
    xts_tweak_schedule_%[layer]: resb %{1}_schedule_size
    section .text
        dw      %{1}_set_key, %{1}_encrypt, %{1}_decrypt
        dw      xts_data_schedule_%[layer], xts_tweak_schedule_%[layer]
    %assign layer layer + 1
    %rotate 1
  %endrep
  %undef layer
%endmacro

section .bss
        alignb  16
xts_tweak: resb CIPHER_BLOCK_BYTES      ; that of the data unit's first block

section .text

xts_layers:
with_layers xts_define_layers
xts_layers_end:

xts_set_key:
        pusha
        mov     di, xts_layers
.layer:
        pushad
        mov     bx, [di + xts_layer.data_schedule]
        call    [di + xts_layer.set_key]
        popad
        pushad
        add     si, XTS_KEY_BYTES / 2
        mov     bx, [di + xts_layer.tweak_schedule]
        call    [di + xts_layer.set_key]
        popad
        add     si, CIPHER_KEY_BYTES
        add     di, xts_layer_size
        cmp     di, xts_layers_end
        jne     .layer
        popa
        ret

xts_encrypt:
        pusha
        mov     di, xts_layers
.layer:
        mov     bx, [di + xts_layer.encrypt]
        call    xts_pass
        add     di, xts_layer_size
        cmp     di, xts_layers_end
        jne     .layer
        popa
        ret

xts_decrypt:
        pusha
        mov     di, xts_layers_end
.layer:
        sub     di, xts_layer_size
        mov     bx, [di + xts_layer.decrypt]
        call    xts_pass
        cmp     di, xts_layers
        jne     .layer
        popa
        ret

; in:  si, cx = blocks and how many, edx:eax = the unit's number, di = an xts_layer,
;      bx = its routine for the direction
xts_pass:
        pushad
        pusha
        mov     si, xts_tweak
        mov     ebx, edx
        xor     ecx, ecx
        xor     edx, edx
        call    xts_store_block
        inc     cx
        mov     bx, [di + xts_layer.tweak_schedule]
        call    [di + xts_layer.encrypt]
        popa
        call    xts_add_tweaks
        pusha
        mov     ax, [di + xts_layer.data_schedule]
        xchg    ax, bx
        call    ax
        popa
        call    xts_add_tweaks
        popad
        ret

begin_one_page 96
; Xors each block with its tweak. Making the tweaks twice costs less than keeping them.
; in:  si, cx = blocks and how many
; clobbers: the high halves of eax, ebx, ecx, edx and ebp
xts_add_tweaks:
        pusha
        mov     di, cx
        push    si
        mov     si, xts_tweak
        call    xts_load_block
        pop     si
.block:
        xor     [si], eax
        xor     [si + 4], ebx
        xor     [si + 8], ecx
        xor     [si + 12], edx
        mov     ebp, edx
        sar     ebp, 31
        and     ebp, XTS_POLYNOMIAL
        shld    edx, ecx, 1
        shld    ecx, ebx, 1
        shld    ebx, eax, 1
        add     eax, eax
        xor     eax, ebp
        add     si, CIPHER_BLOCK_BYTES
        dec     di
        jnz     .block
        popa
        ret
end_one_page

; Runs a cipher's routine for one block over many. The routine gets si = the block and
; bp = the schedule, and may clobber every general register.
; in:  si, cx = blocks and how many, bx = schedule, ax = the routine
; clobbers: every general register
xts_each_block:
        mov     bp, bx
.block:
        push    ax
        push    cx
        push    si
        push    bp
        call    ax
        pop     bp
        pop     si
        pop     cx
        pop     ax
        add     si, CIPHER_BLOCK_BYTES
        loop    .block
        ret

; out: eax, ebx, ecx, edx = the block at si
xts_load_block:
        mov     eax, [si]
        mov     ebx, [si + 4]
        mov     ecx, [si + 8]
        mov     edx, [si + 12]
        ret

; in:  eax, ebx, ecx, edx = a block, si = where it goes
xts_store_block:
        mov     [si], eax
        mov     [si + 4], ebx
        mov     [si + 8], ecx
        mov     [si + 12], edx
        ret
