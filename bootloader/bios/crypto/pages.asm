; Keeps hot loops off page boundaries. QEMU's emulator cannot chain translated code across one,
; and a loop that straddles one takes twice as long or more.

CODE_PAGE_BYTES equ 4096

; Where in its 4 KiB page of physical memory .text begins.
%ifndef TEXT_PAGE_OFFSET
  %define TEXT_PAGE_OFFSET 0
%endif

; Pads to the next page unless %1 bytes fit in this one. Nothing may fall through into it.
%macro begin_one_page 1
  %push one_page
  %define %$most %1
%$room  equ     CODE_PAGE_BYTES - (TEXT_PAGE_OFFSET + $ - $$) % CODE_PAGE_BYTES
        times   %$room * (%$room < %1) int3
%$start equ     $
%endmacro

; Fails the assembly if the code since begin_one_page has outgrown what that was told.
%macro end_one_page 0
        times   -($ - %$start > %$most) int3
  %pop one_page
%endmacro
