# shellcheck shell=dash
# Sourced by initramfs-tools' init before anything runs. The lists of boot scripts are in the system's own archive,
# which is unpacked after ours, so our steps are added to them here.

# trackzero_run_first STAGE COMMAND
trackzero_run_first() {
	local others=
	[ ! -e "/scripts/$1/ORDER" ] || others=$(cat "/scripts/$1/ORDER")
	[ -d "/scripts/$1" ] || mkdir -p "/scripts/$1"
	printf '%s\n' "$2" "$others" >"/scripts/$1/ORDER"
}

# blkid would look these up in a partition table that may be encrypted.
trackzero_link_for() {
	case $1 in
	PARTUUID=*) REPLY=/dev/disk/by-partuuid/${1#*=} ;;
	PARTLABEL=*) REPLY=/dev/disk/by-partlabel/${1#*=} ;;
	*) return 1 ;;
	esac
	[ -e "$REPLY" ]
}

# Going on without the mappings could mount a half-converted partition raw.
# shellcheck disable=SC2154
trackzero_map() {
	until /usr/lib/trackzero/boot/unlock map; do
		panic "trackzero could not map the encrypted drive. Leave this shell to try again."
	done
	if trackzero_link_for "$ROOT"; then ROOT=$REPLY; fi
	if trackzero_link_for "$resume"; then resume=$REPLY; fi
}

trackzero_run_first init-top '/usr/lib/trackzero/boot/unlock capture || panic "trackzero could not take over the keys."'
trackzero_run_first local-top trackzero_map
# shellcheck disable=SC2016
trackzero_run_first local-bottom '/usr/lib/trackzero/boot/unlock prove "$rootmnt"'
# shellcheck disable=SC2016
[ ! -e /scripts/local-bottom/growroot ] || trackzero_run_first local-bottom '/usr/lib/trackzero/boot/unlock grow "$rootmnt"'
