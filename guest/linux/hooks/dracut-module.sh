#!/bin/bash
# dracut's module-setup.sh for trackzero.
# shellcheck disable=SC2154

check() {
	return 0
}

# Since dracut 108, the queue that waits for devices is a module of its own.
depends() {
	echo dm
	! compgen -G "$dracutbasedir/modules.d/[0-9][0-9]initqueue" >/dev/null || echo initqueue
}

trackzero_load() {
	# shellcheck source=/dev/null
	. /usr/lib/trackzero/boot/mappings.sh && . /usr/lib/trackzero/boot/archive.sh
}

installkernel() (
	trackzero_load && all_modules
	# shellcheck disable=SC2086
	hostonly='' instmods $REPLY
)

# trackzero_hook FOLDER NAME COMMAND [ORDER]
trackzero_hook() {
	printf '%s\n' "$3" >"$initdir/$2" && inst_hook "$1" "${4:-00}" "$initdir/$2" && rm "$initdir/$2"
}

install() {
	local script tool wipe=/usr/lib/trackzero/boot/wipe-keys unlock=/usr/lib/trackzero/boot/unlock
	for script in $(trackzero_load && echo "$BOOT_SCRIPTS"); do inst_simple "/usr/lib/trackzero/boot/$script"; done
	for tool in $(trackzero_load && echo "$BOOT_TOOLS $COMMON_TOOLS"); do inst_multiple "$tool"; done
	inst_multiple -o gnudd
	inst_multiple sync "$wipe"
	trackzero_hook shutdown trackzero-wipe.sh "$wipe halt || :" 99
	trackzero_hook pre-udev trackzero-capture.sh "$unlock capture || die 'trackzero could not take over the keys.'"
	trackzero_hook initqueue/settled trackzero-map.sh "$unlock map || die 'trackzero could not map the encrypted drive.'"
	trackzero_hook initqueue/finished trackzero-mapped.sh '[ ! -e /run/trackzero/boot/pending ]'
	trackzero_hook pre-pivot trackzero-prove.sh "$unlock prove \"\$NEWROOT\""
	dracut_need_initqueue
}
