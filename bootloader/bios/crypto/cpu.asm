; Finds AES-NI and SHA-NI, and borrows the SSE unit from whichever program is running.

CPU_AES equ 1
CPU_SHA equ 2

EFLAGS_ID        equ 1 << 21
CPUID1_EDX_SSE2  equ 1 << 24 | 1 << 25 | 1 << 26 ; FXSR, which brings CR4.OSFXSR; SSE; SSE2
CPUID1_ECX_SSSE3 equ 1 << 9
CPUID1_ECX_AES   equ 1 << 25
CPUID7_EBX_SHA   equ 1 << 29
CR0_PROTECTED    equ 1 << 0
CR0_SSE_TRAPS    equ 1 << 2 | 1 << 3             ; EM and TS
CR4_SSE_ALLOWED  equ 1 << 9                      ; OSFXSR

section .bss
        alignb  16
cpu_saved_xmm:  resb 8 * 16
cpu_saved_cr0:  resd 1
cpu_saved_cr4:  resd 1
cpu_present:    resb 1                  ; CPU_* that the processor has
cpu_usable:     resb 1                  ; the same inside a bracket in real mode, otherwise 0

section .text

; Fills in cpu_present.
cpu_detect:
        pushad
        pushfd                          ; CPUID exists if the ID flag can be changed
        pop     ecx
        mov     eax, EFLAGS_ID
        xor     eax, ecx
        push    eax
        popfd
        pushfd
        pop     eax
        push    ecx
        popfd
        cmp     eax, ecx
        je      .done

        xor     eax, eax
        cpuid
        mov     esi, eax                ; the highest leaf
        test    eax, eax
        jz      .done
        mov     eax, 1
        cpuid
        not     edx
        test    edx, CPUID1_EDX_SSE2
        jnz     .done
        test    ecx, CPUID1_ECX_AES
        jz      .sha
        or      byte [cpu_present], CPU_AES * USES_aes
.sha:
        test    cx, CPUID1_ECX_SSSE3
        jz      .done
        mov     eax, 7
        cmp     esi, eax
        jb      .done
        xor     ecx, ecx
        cpuid
        test    ebx, CPUID7_EBX_SHA
        jz      .done
        or      byte [cpu_present], CPU_SHA
.done:
        popad
        ret

crypto_enter:
        push    eax
        smsw    ax                      ; unlike mov from CR0, allowed in virtual-8086 mode,
        test    al, CR0_PROTECTED       ; where the control registers are not ours to change
        jnz     .done
        mov     al, [cpu_present]
        mov     [cpu_usable], al
        test    al, al
        jz      .done

        mov     eax, cr0
        mov     [cpu_saved_cr0], eax
        and     al, ~CR0_SSE_TRAPS
        mov     cr0, eax
        mov     eax, cr4
        mov     [cpu_saved_cr4], eax
        or      ax, CR4_SSE_ALLOWED
        mov     cr4, eax
        mov     ax, cpu_saved_xmm
        xchg    ax, bx
%assign n 0
%rep 8
        movaps  [bx + 16 * n], xmm%[n]
  %assign n n + 1
%endrep
        xchg    ax, bx
.done:
        pop     eax
        ret

crypto_leave:
        cmp     byte [cpu_usable], 0
        je      .done
        mov     byte [cpu_usable], 0
        push    ebx
        mov     bx, cpu_saved_xmm
%assign n 0
%rep 8
        movaps  xmm%[n], [bx + 16 * n]
  %assign n n + 1
%endrep
%undef n
        mov     ebx, [cpu_saved_cr4]
        mov     cr4, ebx
        mov     ebx, [cpu_saved_cr0]
        mov     cr0, ebx
        pop     ebx
.done:
        ret
