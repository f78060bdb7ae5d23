; The key data: opening it with the password, and writing it back. Its integers are big-endian.

SALT_BYTES              equ 64
HEADER_MAGIC            equ 64
HEADER_VERSION          equ 68
HEADER_KEYS_CRC         equ 72
HEADER_SIZE             equ 100
HEADER_START            equ 108
HEADER_LENGTH           equ 116
HEADER_FIELDS_CRC       equ 252
HEADER_KEYS             equ 256
HEADER_KEYS_BYTES       equ 256
FIRST_VERSION_WITH_FIELDS_CRC equ 4
HEADER_KEY_BYTES        equ 192
TRIES_BEFORE_HINT       equ 3

; Where key data came from.
SOURCE_TRACK            equ 1
SOURCE_COPY             equ 2
SOURCE_RESCUE_DISK      equ 3

struc keys
  .header:      resb SECTOR_BYTES
  .header_key:  resb HEADER_KEY_BYTES
  .pim:         resd 1
  .source:      resb 1                  ; 0 for none
endstruc

section .bss
alignb 16
trial:                  resb keys_size
derived_salt:           resb SALT_BYTES ; with trial + keys.pim, what trial + keys.header_key was derived from
TRIAL_STATE_BYTES       equ $ - trial
alignb 16
opened:                 resb keys_size
wrong_tries:            resb 1

section .text

; Asks until a password opens some key data. The password is gone on return.
; in:  bp = a routine that calls try_key_data for each candidate
; out: `opened`, has_journal, and the master key in the cipher; or CF set and ax = KEY_ESCAPE or KEY_F8
; clobbers: all general registers but bp
unlock:
        call    read_password
        jc      .done
        say     "Checking "
        call    bp
        call    forget_password
        call    new_line
        cmp     byte [opened + keys.source], 0
        jne     use_master_key
        say     `Wrong password.\n`
        inc     byte [wrong_tries]
        cmp     byte [wrong_tries], TRIES_BEFORE_HINT
        jne     unlock
        say     `The keyboard has the US layout here. If the password is lost or the key data\n`
        say     `damaged, use Restore key data on the rescue disk.\n`
        jmp     unlock
.done:
        ret

; out: CF clear
; clobbers: si
use_master_key:
        mov     si, opened + keys.header + HEADER_KEYS
        call    set_key
        clc
        ret

; in:  bl = SOURCE_TRACK or SOURCE_COPY
; out: edx = the key data's sector, eax = its PIM note's sector, si = that note in `sector`
locate_key_data:
        mov     edx, KEY_DATA_SECTOR
        mov     eax, NOTE_SECTOR
        mov     si, sector + NOTE.pim
        cmp     bl, SOURCE_TRACK
        je      .done
        mov     edx, [descriptor + DESCRIPTOR.keyCopySector]
        mov     eax, [descriptor + DESCRIPTOR.noteCopySector]
        mov     si, sector + NOTE.pimCopy
.done:
        ret

; in:  eax = sector number, si = the note in `sector`
; out: eax = its value, 0 if there is no note; ZF set if that is 0
read_note:
        call    load_sector
        mov     eax, [si + 8]
        not     eax
        cmp     eax, [si + 4]
        jne     .absent
        cmp     dword [si], NOTE_MAGIC
        jne     .absent
        cmp     dword [si + 12], 0
        je      .done
.absent:
        xor     eax, eax
.done:
        test    eax, eax
        ret

; in: eax = sector number, si = the note in `sector`, ecx = its value, or 0 to remove it
write_note:
        pushad
        call    load_sector
        mov     di, si
        push    cx
        mov     cx, NOTE_BYTES
        call    zero_bytes
        pop     cx
        jecxz   .store
        mov     dword [si], NOTE_MAGIC
        mov     [si + 4], ecx
        not     ecx
        mov     [si + 8], ecx
.store:
        call    store_sector
        popad
        ret

; Tries both copies on the drive.
; out: CF clear if one opened and the journal confirms it
; clobbers: eax, bl, edx, si
try_drive_key_data:
        mov     bl, SOURCE_TRACK
        call    .try
        jc      .copy
        ret
.copy:
        mov     bl, SOURCE_COPY
.try:
        call    locate_key_data
        call    read_note
        xchg    eax, edx
        call    load_sector
        xchg    eax, edx

; Key data that opens goes to `opened` if the journal confirms it, or if it is the first to open.
; in:  `sector` = sealed key data, eax = its PIM, bl = its source
; out: CF clear if it opened and the journal confirms it
try_key_data:
        pushad
        mov     [trial + keys.source], bl
        mov     si, sector
        mov     di, trial + keys.header
        call    copy_sector
        mov     ecx, [si]
        or      ecx, [si + 4]
        jz      .failed                 ; blank, and not worth a derivation
        call    derive_header_key
        jc      .failed
        mov     si, trial + keys.header_key
        mov     bx, xts_decrypt
        call    convert_trial_header
        call    check_trial_header
        jne     .failed
        mov     si, trial + keys.header + HEADER_KEYS
        call    open_journal
        jnc     .keep
        cmp     byte [opened + keys.source], 0
        stc
        jne     .done
.keep:
        mov     si, trial
        mov     di, opened
        mov     cx, keys_size
        call    copy_bytes              ; keeps CF
        jmp     .done
.failed:
        stc
.done:
        popad
        ret

; Copies of the key data mostly share their salt, and then one derivation serves them all.
; in:  eax = PIM
; out: trial + keys.header_key; CF set if the PIM is out of range
; clobbers: all general registers
derive_header_key:
        mov     si, trial + keys.header
        mov     di, derived_salt
        mov     cx, SALT_BYTES
        call    compare_bytes
        jne     .derive
        cmp     eax, [trial + keys.pim]
        je      .done
.derive:
        imul    edx, eax, ITERATIONS_PER_PIM
        jc      .done
        mov     [trial + keys.pim], eax
        call    copy_bytes
        xchg    eax, edx
        test    eax, eax
        jz      .default
        cmp     byte [descriptor + DESCRIPTOR.format], FORMAT_ID.veracrypt
        je      .chosen
.default:
        mov     eax, [descriptor + DESCRIPTOR.iterations]
.chosen:
        mov     bx, si
        mov     dx, cx
        mov     si, password
        mov     cx, [password_bytes]
        mov     di, trial + keys.header_key
        mov     bp, XTS_KEY_BYTES
        call    crypto_enter
        call    pbkdf2
        call    crypto_leave
        clc
.done:
        ret

; in: si = header key, bx = xts_encrypt or xts_decrypt
; clobbers: eax, cx, edx, si, and the cipher's key
convert_trial_header:
        call    set_key
        mov     si, trial + keys.header + SALT_BYTES
        mov     cx, (SECTOR_BYTES - SALT_BYTES) / 16
        xor     eax, eax
        cdq
        jmp     call_crypto

; out: ZF set if the magic and the checksums are right
; clobbers: eax, cx, si
check_trial_header:
        mov     eax, "VERA"
        cmp     byte [descriptor + DESCRIPTOR.format], FORMAT_ID.veracrypt
        je      .magic
        mov     eax, "TRUE"
.magic:
        cmp     eax, [trial + keys.header + HEADER_MAGIC]
        jne     .done
        mov     si, trial + keys.header + HEADER_KEYS
        mov     cx, HEADER_KEYS_BYTES
        call    big_endian_crc
        cmp     eax, [trial + keys.header + HEADER_KEYS_CRC]
        jne     .done
        call    trial_fields_crc
        cmp     eax, [trial + keys.header + HEADER_FIELDS_CRC]
.done:
        ret

; out: eax = what belongs at HEADER_FIELDS_CRC; in an older header, whatever is there
; clobbers: cx, si
trial_fields_crc:
        mov     eax, [trial + keys.header + HEADER_FIELDS_CRC]
        cmp     byte [trial + keys.header + HEADER_VERSION + 1], FIRST_VERSION_WITH_FIELDS_CRC
        jb      big_endian_crc.done
        mov     si, trial + keys.header + HEADER_MAGIC
        mov     cx, HEADER_FIELDS_CRC - HEADER_MAGIC
big_endian_crc:
        call    crc32
        xchg    al, ah
        rol     eax, 16
        xchg    al, ah
.done:
        ret

; in:  si = a header field that counts bytes
; out: edx:eax = as many sectors
; clobbers: cx, si
read_header_field:
        mov     cx, 8
.byte:
        shld    edx, eax, 8
        shl     eax, 8
        lodsb
        loop    .byte
        shrd    eax, edx, SECTOR_SHIFT
        shr     edx, SECTOR_SHIFT
        ret

; in: edx:eax = sectors, di = a header field that counts bytes
; clobbers: eax, bx, edx
write_header_field:
        shld    edx, eax, SECTOR_SHIFT
        shl     eax, SECTOR_SHIFT
        mov     bx, 7
.byte:
        mov     [di + bx], al
        shrd    eax, edx, 8
        shr     edx, 8
        dec     bx
        jns     .byte
        ret

; Seals `opened` with the scope and boundary of `record`, and writes it over both copies on the drive.
; A copy that the password is known to open goes last.
; clobbers: all general registers
store_key_data:
        mov     si, opened + keys.header
        mov     di, trial + keys.header
        call    copy_sector
        mov     si, record + HEAD.scopeEnd
        call    sectors_into_scope
        mov     di, trial + keys.header + HEADER_SIZE
        call    write_header_field
        call    encrypted_sectors
        mov     di, trial + keys.header + HEADER_LENGTH
        call    write_header_field
        call    trial_fields_crc
        mov     [trial + keys.header + HEADER_FIELDS_CRC], eax
        mov     si, opened + keys.header_key
        mov     bx, xts_encrypt
        call    convert_trial_header
        call    use_master_key
        mov     bl, SOURCE_TRACK
        cmp     bl, [opened + keys.source]
        jne     .first
        mov     bl, SOURCE_COPY
.first:
        call    .store
        xor     bl, SOURCE_TRACK ^ SOURCE_COPY
.store:
        call    locate_key_data
        mov     ecx, [opened + keys.pim]
        call    write_note
        mov     si, trial + keys.header
        mov     di, sector
        call    copy_sector
        xchg    eax, edx
        jmp     store_sector
