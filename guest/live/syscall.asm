; A Node-API addon: syscall(number, ...up to five arguments) returns the kernel's answer, -errno on failure.
;
; Node has neither mlockall nor ioctl. Without the first, keys and code could be swapped out to the zone that is
; fenced off; without the second, each zone would start several processes while the system waits.

%include "addon.inc"

addon_main:
        mov r10, rcx
        syscall
        ret

        addon_end
