; Macros that turn a sector number into the cylinder, head and sector (CHS) that the oldest INT 13h calls take.
;
; A drive is counted as cylinders, each with one track for every head. Cylinders and heads count from 0, but
; the sectors of a track count from 1:
;
;       track    = sector number / sectors per track        sector = the remainder + 1
;       cylinder = track / heads                            head   = the remainder
;
; INT 13h wants the three in these registers:
;
;       ch = bits 0-7 of the cylinder
;       cl = bits 8-9 of the cylinder in its top two bits, and the sector in its low six
;       dh = the head
;
; They are macros because each program needs them once, and a call would only cost bytes.

CHS_SECTOR_BITS         equ 6

; Divides a sector number into cylinder, head and sector.
; in:  eax = sector number, edx = 0
;      %1 = sectors per track (1-63), %2 = heads (1-256): 32-bit operands, of which only %1 may be ecx
; out: eax = cylinder, edx = head, cx = sector
%macro divide_into_chs 2
        div     %1                      ; eax = track, edx = the sectors before ours on that track
        mov     cx, dx
        inc     cx
        xor     dx, dx                  ; the remainder was below 63, so all of edx is 0 again
        div     %2
%endmacro

; Joins the cylinder to the sector. Only its low ten bits fit, and the others are dropped.
; in:  ax = cylinder, cl = sector
; out: cx = both, as INT 13h wants them
; clobbers: ah
%macro pack_cylinder 0
        mov     ch, al
        shl     ah, CHS_SECTOR_BITS
        or      cl, ah
%endmacro
