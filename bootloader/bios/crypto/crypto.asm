; The loader's cryptography: the one file to include.
;
; Assemble with -I at bootloader/bios/ and
;   -DCIPHER_LAYERS=serpent,twofish,aes    one to three ciphers, in encryption order
;   -DPRF=sha256 or -DPRF=ripemd160        the hash inside pbkdf2
; and define TEXT_PAGE_OFFSET (see pages.asm) unless .text starts on a 4 KiB page.
;
; Everything runs on a 386 in real or virtual-8086 mode, with CS=DS=ES=SS and the direction flag
; clear. Code and constants are in .text. All that is written is in .bss, which must start zeroed
; and on a 16-byte boundary. Calls are near, take at most CRYPTO_STACK_BYTES of stack, keep every
; general register and clobber the arithmetic flags.
;
; crypto_init          Once, in real mode, before anything else.
; crypto_enter         Bracket every call below with these two. They switch SSE on where it is of
; crypto_leave         use, and put back CR0, CR4 and the XMM registers. Brackets do not nest and
;                      hold no BIOS call, since firmware may change all of those.
;
; pbkdf2               si, cx = password and its length (0-64); bx, dx = salt and its length;
;                      eax = iterations (1 or more); di, bp = output and its length (1 or more).
;                      Ends any HMAC in progress. Calls the includer's kdf_progress, outside the
;                      bracket, with ax = 1, 2 ... KDF_PROGRESS_STEPS, once each and evenly spaced.
;                      kdf_progress may clobber any general register.
;
; hmac_sha256_init     si, cx = key and its length (0-64)
; hmac_sha256_update   si, cx = data and its length (0 or more; under 512 MiB in all)
; hmac_sha256_final    di = where the 32 bytes go
;
; xts_set_key          si = XTS_KEY_BYTES of key material: each layer's data key, then each
;                      layer's tweak key
; xts_encrypt          si = one data unit, 16-byte aligned, converted in place;
; xts_decrypt          cx = its 16-byte blocks (1 or more); edx:eax = its number
;
; crypto_wipe_scratch  Needs no bracket. Zeroes all that pbkdf2 and HMAC leave in .bss; the XTS
;                      keys stay. crypto_leave has already replaced the XMM registers. The stack
;                      is the includer's to wipe.

CRYPTO_STACK_BYTES equ 256

%include "crypto/layers.asm"
%include "crypto/pages.asm"
%include "crypto/cpu.asm"
%include "crypto/hash.asm"
%include "crypto/sha256-constants.asm"
%include "crypto/sha256.asm"
%include "crypto/sha256-ni.asm"
%ifidn PRF, ripemd160
  %include "crypto/ripemd160.asm"
%elifnidn PRF, sha256
  %fatal PRF must be sha256 or ripemd160
%endif
%include "crypto/hmac.asm"
%include "crypto/pbkdf2.asm"
%if USES_aes || USES_twofish
  %include "crypto/gf256.asm"
%endif
%if USES_aes
  %include "crypto/aes.asm"
  %include "crypto/aes-tables.asm"
  %include "crypto/aes-ni.asm"
%endif
%if USES_serpent
  %include "crypto/serpent.asm"
  %include "crypto/serpent-sboxes.asm"
%endif
%if USES_twofish
  %include "crypto/twofish.asm"
%endif
%include "crypto/xts.asm"

section .text

crypto_init:
%if USES_aes
        call    aes_make_tables
%endif
        jmp     cpu_detect

crypto_wipe_scratch:
        pusha
        mov     di, hash_scratch
        mov     cx, HASH_SCRATCH_BYTES
        xor     al, al
        rep stosb
        popa
        ret
