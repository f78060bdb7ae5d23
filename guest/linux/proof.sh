# shellcheck shell=dash
# Tells a pretest how far the system has come. See src/system/boot-test/boot-proof.ts.

# A pretest's virtual machine names a serial port in its asset tag. No other machine gets a word.
find_pretest_port() {
	local tag file=/sys/class/dmi/id/chassis_asset_tag
	[ -r "$file" ] && read -r tag <"$file" || return 1
	case $tag in trackzero-proof=ttyS[0-9]) REPLY=/dev/${tag#*=} ;; *) return 1 ;; esac
}

report_to_pretest() {
	! find_pretest_port || echo "trackzero-proof: $*" >"$REPLY"
}

# watch_start ROOT: has systemd report once fstab is mounted, or on entering emergency mode. Fails if it is not init.
watch_start() {
	local units=/run/systemd/system
	[ -L "$1/sbin/init" ] && [ -e "$1/lib/systemd/systemd" ] && find_pretest_port &&
		mkdir -p "$units/sysinit.target.wants" "$units/emergency.service.d" || return 1
	printf '%s\n' >"$units/trackzero-proof.service" "[Unit]" DefaultDependencies=no \
		Requires=local-fs.target After=local-fs.target "ConditionPathExists=!/etc/initrd-release" \
		"[Service]" "ExecStart=/bin/sh -c 'echo trackzero-start: ok >$REPLY'"
	printf '%s\n' >"$units/emergency.service.d/trackzero-proof.conf" \
		"[Service]" "ExecStartPre=-/bin/sh -c 'echo trackzero-start: emergency >$REPLY'"
	ln -sf ../trackzero-proof.service "$units/sysinit.target.wants/trackzero-proof.service"
}

# prove ROOT
prove() {
	local device source under='' more=''
	find_pretest_port || return 0
	load_state || { report_to_pretest "failed the initramfs found no hand-off block from the loader." && return; }
	mounted_at "$1" && source=$REPLY
	block_name "$source" && under=$(partitions_under "$REPLY")
	! watch_start "$1" || more=", and systemd will report"
	for device in $under; do
		case $device in trackzero[0-9]*) report_to_pretest "ok $device$more" && return ;; esac
	done
	report_to_pretest "failed the root file system is on ${source:-nothing}, which is none of the drive's mappings."
}
