; Screen and keyboard through the BIOS, and COM1 (115200 8N1) if the descriptor asks for it.

KEY_BACKSPACE   equ 0x08
KEY_ENTER       equ 0x0d
KEY_ESCAPE      equ 0x1b
KEY_DELETE      equ 0x7f
KEY_F5          equ 0x3f00
KEY_F8          equ 0x4200

UART_DATA       equ 0
UART_INTERRUPTS equ 1
UART_FIFO       equ 2
UART_LINE       equ 3
UART_MODEM      equ 4
UART_STATUS     equ 5
UART_RECEIVED   equ 0x01
UART_CAN_SEND   equ 0x20
PIC_MASK_PORT   equ 0x21
COM1_IRQ_BIT    equ 1 << 4
VIDEO_TEXT_MODE equ 0x0003
ESCAPE_WAITS    equ 4                   ; interrupts, so at most 220 ms

section .text

; The port's interrupt only wakes read_key, so that a pasted password cannot overrun the FIFO.
; The BIOS's default handler acknowledges it.
uart_setup:
        db      UART_LINE, 0x80, UART_DATA, 1, UART_INTERRUPTS, 0       ; divisor 1
        db      UART_LINE, 0x03, UART_FIFO, 0x01, UART_MODEM, 0x0b, UART_INTERRUPTS, UART_RECEIVED
.end:

; clobbers: ax, bx, dx, si
open_console:
        xor     bx, bx
        test    byte [descriptor + DESCRIPTOR.flags], DESCRIPTOR_FLAG.serial
        jz      .chosen
        mov     bx, [fs:BDA_COM1]
.chosen:
        mov     [serial_port], bx
        test    bx, bx
        jz      .done
        mov     si, uart_setup
.register:
        lodsw
        movzx   dx, al
        add     dx, bx
        mov     al, ah
        out     dx, al
        cmp     si, uart_setup.end
        jb      .register
        in      al, PIC_MASK_PORT
        mov     [interrupt_mask], al
        and     al, ~COM1_IRQ_BIT
        out     PIC_MASK_PORT, al
.done:
        ret

; Leaves no interrupt on and no keystroke behind. Printing still works.
; clobbers: al, dx
close_console:
        mov     dx, [serial_port]
        test    dx, dx
        jz      wipe_keyboard
        inc     dx                      ; UART_INTERRUPTS
        xor     al, al
        out     dx, al
        mov     al, [interrupt_mask]
        out     PIC_MASK_PORT, al
; The BIOS's ring of keystrokes holds the end of the password, and its two pointers give away the length.
wipe_keyboard:
        pusha
        push    es
        push    BDA_SEGMENT
        pop     es
        cli
        mov     di, [fs:BDA_KEYS_START]
        mov     cx, [fs:BDA_KEYS_END]
        sub     cx, di
        mov     [fs:BDA_KEY_HEAD], di
        mov     [fs:BDA_KEY_TAIL], di
        call    zero_bytes
        sti
        pop     es
        popa
        ret

clear_screen:
        pusha
        mov     ax, VIDEO_TEXT_MODE
        bios    0x10
        popa
new_line:
        say     `\n`
        ret

; Prints the text that follows the call, and returns behind its terminating zero.
print_inline:
        push    bp
        mov     bp, sp
        xchg    si, [bp + 2]
        push    ax
.character:
        lodsb
        test    al, al
        jz      .done
        cmp     al, `\n`
        jne     .print
        mov     al, `\r`
        call    print_character
        mov     al, `\n`
.print:
        call    print_character
        jmp     .character
.done:
        pop     ax
        xchg    si, [bp + 2]
        pop     bp
        ret

; in: al
print_character:
        pushad
        push    ax
        mov     ah, VIDEO_TELETYPE
        mov     bx, VIDEO_PAGE_0_GREY
        bios    0x10
        pop     bx
        mov     dx, [serial_port]
        test    dx, dx
        jz      .done
        add     dx, UART_STATUS
        xor     cx, cx                  ; bounded, so that a dead port cannot stop the boot
.wait:
        in      al, dx
        test    al, UART_CAN_SEND
        loopz   .wait
        sub     dx, UART_STATUS
        mov     al, bl
        out     dx, al
.done:
        popad
        ret

; in: edx:eax, printed in decimal
print_number:
        pushad
        mov     ecx, 10
        mov     ebx, eax
        mov     eax, edx
        xor     edx, edx
        div     ecx
        xchg    eax, ebx
        div     ecx
        xchg    edx, ebx                ; edx:eax = quotient, bl = last digit
        mov     ecx, eax
        or      ecx, edx
        jz      .digit
        call    print_number
.digit:
        lea     ax, [bx + '0']
        call    print_character
        popad
        ret

; out: al = a byte from the serial port; ZF set if there is none
poll_serial:
        push    dx
        mov     dx, [serial_port]
        test    dx, dx
        jz      .done
        add     dx, UART_STATUS
        in      al, dx
        test    al, UART_RECEIVED
        jz      .done
        sub     dx, UART_STATUS
        in      al, dx
.done:
        pop     dx
        ret

; Tells a terminal's function key (F5 is ESC [ 1 5 ~, F8 is ESC [ 1 9 ~) from Esc itself.
; out: ax = KEY_ESCAPE, KEY_F5, KEY_F8, or 0 for another sequence
read_escape_sequence:
        push    bx
        push    cx
        xor     bx, bx                  ; the last two bytes
.byte:
        mov     cx, ESCAPE_WAITS
.wait:
        call    poll_serial
        jnz     .received
        hlt
        loop    .wait
        mov     ax, KEY_ESCAPE
        test    bx, bx
        jz      .done
.received:
        test    bx, bx
        jz      .remember
        jcxz    .ended
        cmp     al, '@'
        jae     .ended
.remember:
        mov     bl, bh
        mov     bh, al
        jmp     .byte
.ended:
        mov     ax, KEY_F5
        cmp     bx, "15"
        je      .done
        mov     ax, KEY_F8
        cmp     bx, "19"
        je      .done
        xor     ax, ax
.done:
        pop     cx
        pop     bx
        ret

; out: ax = a character, or a scan code in ah for a key that has none; 0 and ZF set if no key is waiting
poll_key:
        mov     ah, 1
        bios    0x16
        jz      .serial
        mov     ah, 0
        bios    0x16
        mov     ax, [answer.eax]
        test    al, al
        jz      .done
.character:
        mov     ah, 0
.done:
        test    ax, ax
        ret
.serial:
        call    poll_serial
        jnz     .received
        xor     ax, ax
        ret
.received:
        cmp     al, KEY_ESCAPE
        jne     .character
        call    read_escape_sequence
        jmp     .done

; out: ax, as poll_key
read_key:
        call    poll_key
        jnz     .done
        hlt
        jmp     read_key
.done:
        ret

; Keeps a key that was pressed too early from answering a question.
discard_keys:
        push    ax
.key:
        call    poll_key
        jnz     .key
        pop     ax
        ret

; out: CF set for no or Esc
read_answer:
        push    ax
        say     " (y/n) "
.key:
        call    read_key
        cmp     al, KEY_ESCAPE
        jne     .letter
        mov     al, 'n'
.letter:
        or      al, 'a' - 'A'
        cmp     al, 'y'
        je      .answered
        cmp     al, 'n'
        jne     .key
.answered:
        call    print_character
        call    new_line
        cmp     al, 'y'
        pop     ax
        ret
