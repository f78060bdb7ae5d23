; The password prompt.

CAPS_LOCK_ON    equ 0x40
FIELD_COLUMNS   equ 63                  ; a backspace cannot undo a wrapped line

section .bss
password:               resb MAX_PASSWORD_BYTES
password_bytes:         resw 1
PASSWORD_STATE_BYTES    equ $ - password
columns_drawn:          resw 1
is_password_shown:      resb 1
caps_lock_drawn:        resb 1

section .text

caps_lock_hint:
        db      "  [Caps Lock is on]", 0

; Says what the password is for, after the admin's own line if there is one.
; clobbers: al, si
introduce_prompt:
        mov     si, descriptor + PROMPT_LINE.text
        cmp     byte [si], 0
        je      .purpose
.character:
        lodsb
        call    print_character
        cmp     byte [si], 0
        jne     .character
        say     `\n\n`
.purpose:
        say     `Type this disk's encryption password. The keyboard has the US layout here.\n`
        ret

; out: password and password_bytes; or CF set and ax = KEY_ESCAPE or KEY_F8
; clobbers: ax, bx, si
read_password:
        say     "Enter password: "
        mov     byte [is_password_shown], 0
        xor     bx, bx
.redraw:
        call    erase_field
        call    draw_field
.wait:
        mov     bx, [password_bytes]
        mov     al, [fs:BDA_SHIFT_FLAGS]
        and     al, CAPS_LOCK_ON
        cmp     al, [caps_lock_drawn]
        jne     .redraw
        call    poll_key
        jnz     .key
        hlt
        jmp     .wait
.key:
        cmp     ax, KEY_F5
        je      .toggle
        cmp     ax, KEY_F8
        je      .leave
        cmp     al, KEY_ESCAPE
        je      .leave
        cmp     al, KEY_ENTER
        je      .enter
        cmp     al, `\n`
        je      .enter
        cmp     al, KEY_BACKSPACE
        je      .backspace
        cmp     al, KEY_DELETE
        je      .backspace
        ja      .wait
        cmp     al, ' '
        jb      .wait
        cmp     bx, MAX_PASSWORD_BYTES
        jae     .wait
        mov     [password + bx], al
        inc     word [password_bytes]
        jmp     .redraw
.backspace:
        dec     bx
        js      .wait
        mov     [password_bytes], bx
        jmp     .redraw
.toggle:
        not     byte [is_password_shown]
        xor     bx, bx
        jmp     .redraw
.enter:
        test    bx, bx                  ; no password is empty, and this passes over the LF of a CR LF
        jz      .wait
        call    .finish
        clc
        ret
.leave:
        call    .finish
        call    forget_password
        stc
        ret
; Even the stars go: video memory would keep the password's length.
.finish:
        xor     bx, bx
        call    erase_field
        jmp     new_line

; in: bx = how many columns stay
erase_field:
        cmp     [columns_drawn], bx
        jbe     .done
        say     `\b \b`
        dec     word [columns_drawn]
        jmp     erase_field
.done:
        ret

; Draws what is missing of the password, then the hint.
; in: bx = how many characters are drawn already
; clobbers: al, bx, si
draw_field:
        cmp     bx, [password_bytes]
        jae     .hint
        mov     al, '*'
        cmp     byte [is_password_shown], 0
        je      .chosen
        mov     al, [password + bx]
.chosen:
        call    .draw
        inc     bx
        jmp     draw_field
.hint:
        mov     al, [fs:BDA_SHIFT_FLAGS]
        and     al, CAPS_LOCK_ON
        mov     [caps_lock_drawn], al
        jz      .done
        mov     si, caps_lock_hint
.hint_character:
        lodsb
        test    al, al
        jz      .done
        call    .draw
        jmp     .hint_character
.draw:
        cmp     word [columns_drawn], FIELD_COLUMNS
        jae     .done
        inc     word [columns_drawn]
        call    print_character
.done:
        ret

; Wipes the password and all that could lead back to it, apart from the keys in `opened`.
forget_password:
        pusha
        mov     di, password
        mov     cx, PASSWORD_STATE_BYTES
        call    zero_bytes
        mov     di, trial
        mov     cx, TRIAL_STATE_BYTES
        call    zero_bytes
        call    crypto_wipe_scratch
        call    wipe_keyboard
        call    wipe_stack
        popa
        ret

kdf_progress:
        say     "."
        ret
