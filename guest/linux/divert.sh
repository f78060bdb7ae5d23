# shellcheck shell=dash
# Puts our grub-install in the place of GRUB's, which Fedora and openSUSE call grub2-install.

GRUB_INSTALLS="/usr/sbin/grub-install /usr/sbin/grub2-install"

has_dpkg() {
	[ -s /var/lib/dpkg/status ] && command -v dpkg-divert >/dev/null
}

is_diverted() {
	grep -qsx "$1.trackzero" /var/lib/dpkg/diversions
}

# divert PROGRAM. The real one gets its second name before it loses its first.
divert() {
	if ! is_diverted "$1"; then
		if grep -qsx "$1" /var/lib/dpkg/diversions; then
			report warning "${1##*/} is diverted already, so what it overwrites is repaired only at shutdown."
			return 0
		fi
		[ ! -e "$1" ] || ln -f "$1" "$1.trackzero" || return 1
		dpkg-divert --quiet --local --no-rename --divert "$1.trackzero" --add "$1" || return 1
	fi
	ln -sfn "$INSTALLED/grub-install" "$1"
}

undivert() {
	is_diverted "$1" || return 0
	if [ -e "$1.trackzero" ] || [ -L "$1.trackzero" ]; then
		mv "$1.trackzero" "$1" 2>/dev/null || rm "$1.trackzero" || return 1
	elif [ -L "$1" ]; then
		rm "$1"
	fi
	dpkg-divert --quiet --local --no-rename --remove "$1"
}

# shadow PROGRAM. Other package managers cannot divert, so ours comes first in the PATH instead.
shadow() {
	local link="/usr/local/sbin/${1##*/}"
	[ -e "$link" ] || { make_folder "${link%/*}" && ln -sfn "$INSTALLED/grub-install" "$link"; }
}

# With dpkg also where there is no GRUB, so that installing it later is safe.
divert_grub_install() {
	local program
	for program in $GRUB_INSTALLS; do
		if has_dpkg; then
			[ "${program##*/}" = grub2-install ] && [ ! -e "$program" ] || divert "$program" || return 1
		elif [ -e "$program" ]; then
			shadow "$program" || return 1
		fi
	done
}

restore_grub_install() {
	local program link
	for program in $GRUB_INSTALLS; do
		link=/usr/local/sbin/${program##*/}
		[ "$(readlink "$link")" != "$INSTALLED/grub-install" ] || rm "$link" || return 1
		undivert "$program" || return 1
	done
}
