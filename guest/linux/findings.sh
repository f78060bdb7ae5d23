# shellcheck shell=dash
# The lines that src/system/linux/findings.ts reads. They go to descriptor 3, and tools' own output goes elsewhere.

# report KEY VALUE...: one line, its fields separated by tabs.
report() {
	local IFS='	'
	printf '%s\n' "$*" >&3
}

# obstacle REASON REMEDY
obstacle() {
	# shellcheck disable=SC2034
	OBSTRUCTED=yes
	report obstacle "$1" "$2"
}
