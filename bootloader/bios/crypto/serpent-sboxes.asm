; Serpent's S-boxes, bitsliced: bit i of eax, ebx, ecx and edx are the four bits of one input,
; least significant first. The routines work in place and clobber ebp.
;
; Each box is a short chain of gates that undo themselves, so the same chain run backwards is its
; inverse. The chains come from a search for the least code; above each is the table it computes.

%define x0 eax
%define x1 ebx
%define x2 ecx
%define x3 edx

; "not", "xor" and "xchg" are the instructions. {and, t, a, b} is t ^= a & b, and "or" likewise;
; either may take a third input.
%macro serpent_gate 2-5
  %if %0 == 2
        %1      %2
  %elif %0 == 3
        %1      %2, %3
  %else
        mov     ebp, %3
        %1      ebp, %4
    %if %0 == 5
        %1      ebp, %5
    %endif
        xor     %2, ebp
  %endif
%endmacro

; The box's number, then its gates.
%macro serpent_sbox 2-*
serpent_s%1:
  %rep %0 - 1
    %rotate 1
        serpent_gate %1
  %endrep
        ret
  %rotate 1
serpent_inverse_s%1:
  %rep %0 - 1
    %rotate -1
        serpent_gate %1
  %endrep
        ret
%endmacro

section .text

serpent_sboxes:
        dw      serpent_s0, serpent_s1, serpent_s2, serpent_s3
        dw      serpent_s4, serpent_s5, serpent_s6, serpent_s7
serpent_inverse_sboxes:
        dw      serpent_inverse_s0, serpent_inverse_s1, serpent_inverse_s2, serpent_inverse_s3
        dw      serpent_inverse_s4, serpent_inverse_s5, serpent_inverse_s6, serpent_inverse_s7

; 3 8 15 1 10 6 5 11 14 13 4 2 7 0 9 12
serpent_sbox 0, \
        {xor, x3, x0}, {and, x0, x1, x3}, {and, x1, x0, x3}, {xor, x2, x1}, \
        {xor, x3, x2}, {xor, x3, x0}, {xor, x1, x3}, {or, x2, x0, x1}, \
        {not, x0}, {and, x0, x1, x3}, {xor, x1, x0}

; 15 12 2 7 9 0 5 10 1 11 14 8 6 13 3 4
serpent_sbox 1, \
        {and, x2, x0, x1}, {xor, x1, x3}, {xor, x0, x1}, {or, x3, x0, x2}, \
        {not, x0}, {xor, x2, x1}, {and, x1, x0, x3}, {xor, x3, x2}, \
        {not, x2}, {and, x0, x1, x3}, {xor, x1, x0}, {xor, x3, x0}

; 8 6 7 9 3 12 10 15 13 1 14 4 0 11 5 2
serpent_sbox 2, \
        {and, x3, x0, x2}, {xor, x2, x1}, {or, x1, x0, x3}, {xor, x0, x2}, \
        {xor, x2, x3}, {and, x3, x0, x1}, {xor, x1, x3}, {and, x0, x1, x3}, \
        {xor, x1, x0}, {xchg, x0, x3}, {xchg, x0, x2}, {not, x3}

; 0 15 11 8 12 9 6 3 13 1 2 4 10 7 5 14
serpent_sbox 3, \
        {xor, x1, x3}, {and, x3, x0, x1}, {xor, x2, x0}, {xor, x0, x3}, \
        {or, x1, x0, x2}, {or, x2, x0, x1, x3}, {xor, x3, x1}, {not, x1}, \
        {xor, x1, x2}, {and, x2, x0, x3}, {and, x0, x1, x2}, {not, x1}, \
        {xchg, x1, x2}

; 1 15 8 3 12 0 11 6 2 5 4 10 9 14 7 13
serpent_sbox 4, \
        {xor, x1, x0}, {xor, x3, x0}, {or, x2, x1, x3}, {or, x1, x0, x2}, \
        {xor, x0, x2}, {xor, x2, x3}, {or, x2, x0, x1, x3}, {xor, x2, x1}, \
        {or, x3, x0, x1}, {not, x0}, {and, x1, x2, x3}

; 15 5 2 11 4 10 9 12 0 3 14 8 13 6 7 1
serpent_sbox 5, \
        {not, x1}, {or, x2, x0, x1}, {and, x0, x2, x3}, {xor, x1, x0}, \
        {xor, x1, x2}, {and, x2, x1, x3}, {or, x3, x0, x2}, {xor, x0, x1}, \
        {xor, x0, x3}, {and, x3, x0, x1, x2}, {xchg, x0, x2}, {not, x1}

; 7 2 12 5 8 4 6 11 14 9 1 15 13 3 10 0
serpent_sbox 6, \
        {not, x1}, {and, x2, x0, x3}, {xor, x1, x2}, {xor, x0, x3}, \
        {not, x3}, {or, x3, x0, x1}, {and, x0, x2, x3}, {xor, x0, x1}, \
        {xor, x2, x0}, {xor, x3, x0}, {or, x0, x2, x3}, {xchg, x0, x3}, \
        {xchg, x0, x2}

; 1 13 15 0 14 8 2 11 7 4 12 10 9 3 5 6
serpent_sbox 7, \
        {xor, x2, x0}, {not, x0}, {and, x0, x1, x3}, {or, x3, x0, x2}, \
        {xor, x1, x3}, {xor, x2, x1}, {and, x1, x0, x2, x3}, {xor, x0, x1}, \
        {or, x2, x0, x3}, {not, x3}, {xor, x3, x2}, {and, x1, x0, x2}

%undef x0
%undef x1
%undef x2
%undef x3
