; A Node-API addon for AES-256 in XTS (FIPS 197, IEEE 1619) with AES-NI, in place, in data units of 512 bytes.
; src/crypto/modes/native-aes.ts is its one caller, and checks every length.
;
; node:crypto takes one data unit per call in XTS, and returns a new buffer from every call in any mode.

%include "addon.inc"

ROUNDS          equ 14
KEYS_BYTES      equ (ROUNDS + 1) * 16   ; a schedule is the round keys for encrypting, then those for decrypting
UNIT_BYTES      equ 512
LANES           equ 8                   ; blocks in flight, which hides each instruction's latency
CPUID_AES       equ 25
FRAME_BYTES     equ LANES * 16 + 8      ; a tweak for each lane; the rest aligns the stack

; in:  rax = 0 for has_aes_ni, 1 for expand_key, 2 for encrypt, 3 for decrypt
addon_main:
        cmp eax, 1
        jb has_aes_ni
        je expand_key
        cmp eax, 2
        je encrypt
        jmp decrypt

; out: rax = 1 if the processor has the instructions, else 0
has_aes_ni:
        return_cpu_feature CPUID_AES

; next_round_key NUMBER, KEY, PREVIOUS_KEY: KEY holds round key NUMBER - 2, and becomes round key NUMBER.
%macro next_round_key 3
  %if %1 % 2 == 0
        aeskeygenassist xmm2, %3, 1 << (%1 / 2 - 1)
        pshufd xmm2, xmm2, 0xff         ; the last word, rotated and substituted, with the round constant
  %else
        aeskeygenassist xmm2, %3, 0
        pshufd xmm2, xmm2, 0xaa         ; the last word, only substituted
  %endif
        movdqa xmm3, %2                 ; each word becomes the XOR of itself and those before it
        pslldq xmm3, 4
        pxor %2, xmm3
        movdqa xmm3, %2
        pslldq xmm3, 8
        pxor %2, xmm3
        pxor %2, xmm2
        movdqu [rdi + 16 * %1], %2
%endmacro

; in:  rdi = room for a schedule, rsi = the 32 bytes of a key
expand_key:
        movdqu xmm0, [rsi]
        movdqu xmm1, [rsi + 16]
        movdqu [rdi], xmm0
        movdqu [rdi + 16], xmm1
%assign round 2
%rep ROUNDS - 1
  %if round % 2 == 0
        next_round_key round, xmm0, xmm1
  %else
        next_round_key round, xmm1, xmm0
  %endif
  %assign round round + 1
%endrep
%assign round 0                         ; the equivalent inverse cipher, FIPS 197 section 5.3.5
%rep ROUNDS + 1
        movdqu xmm0, [rdi + 16 * (ROUNDS - round)]
  %if round > 0 && round < ROUNDS
        aesimc xmm0, xmm0
  %endif
        movdqu [rdi + KEYS_BYTES + 16 * round], xmm0
  %assign round round + 1
%endrep
        jmp clear_registers

%define KEY             xmm8
%define TWEAK           xmm9
%define CARRIES         xmm10
%define POLYNOMIAL      xmm11

; each_lane COUNT, INSTRUCTION: the instruction, with KEY, on xmm0 and the registers after it.
%macro each_lane 2
  %assign lane 0
  %rep %1
        %2 xmm %+ lane, KEY
    %assign lane lane + 1
  %endrep
%endmacro

; rounds COUNT, KEYS, INSTRUCTION: the whole cipher on COUNT blocks.
%macro rounds 3
        movdqu KEY, [%2]
        each_lane %1, pxor
  %assign round 1
  %rep ROUNDS - 1
        movdqu KEY, [%2 + 16 * round]
        each_lane %1, %3
    %assign round round + 1
  %endrep
        movdqu KEY, [%2 + 16 * ROUNDS]
        each_lane %1, %{3}last
%endmacro

; blocks COUNT, KEYS, INSTRUCTION: transforms COUNT blocks at rdx, and moves rdx and TWEAK past them.
%macro blocks 3
  %assign lane 0
  %rep %1
        movdqu xmm %+ lane, [rdx + 16 * lane]
        pxor xmm %+ lane, TWEAK
        movdqa [rsp + 16 * lane], TWEAK
        pshufd CARRIES, TWEAK, 0x13     ; times x in GF(2^128): each half hands its top bit to the other
        paddq TWEAK, TWEAK
        psrad CARRIES, 31
        pand CARRIES, POLYNOMIAL
        pxor TWEAK, CARRIES
    %assign lane lane + 1
  %endrep
        rounds %1, %2, %3
  %assign lane 0
  %rep %1
        pxor xmm %+ lane, [rsp + 16 * lane]
        movdqu [rdx + 16 * lane], xmm %+ lane
    %assign lane lane + 1
  %endrep
        add rdx, 16 * %1
%endmacro

; xts KEYS, INSTRUCTION
; in:  rdi, rsi = the schedules of the data key and of the tweak key
;      rdx = the data, rcx = its bytes, a multiple of 16; r8 = the number of its first unit
%macro xts 2
        sub rsp, FRAME_BYTES
        movdqu POLYNOMIAL, [polynomial]
%%unit:
        mov eax, UNIT_BYTES
        cmp rcx, rax
        cmovb rax, rcx                  ; rax = what is left of this unit
        sub rcx, rax
        movq xmm0, r8
        inc r8
        rounds 1, rsi, aesenc
        movdqa TWEAK, xmm0
%%many:
        cmp eax, 16 * LANES
        jb %%one
        blocks LANES, %1, %2
        sub eax, 16 * LANES
        jmp %%many
%%one:
        cmp eax, 16
        jb %%next
        blocks 1, %1, %2
        sub eax, 16
        jmp %%one
%%next:
        test rcx, rcx
        jnz %%unit
        jmp leave_xts
%endmacro

encrypt:
        xts rdi, aesenc
decrypt:
        xts rdi + KEYS_BYTES, aesdec

leave_xts:
        pxor xmm0, xmm0
%assign lane 0
%rep LANES
        movdqa [rsp + 16 * lane], xmm0
  %assign lane lane + 1
%endrep
        add rsp, FRAME_BYTES

; out: rax = 0, and no key, tweak or data in a register
clear_registers:
%assign lane 0
%rep 12
        pxor xmm %+ lane, xmm %+ lane
  %assign lane lane + 1
%endrep
        xor eax, eax
        ret

polynomial:
        dq 0x87, 1

        addon_end
