# shellcheck shell=dash
# Gives our files their SELinux labels. The virtual machine that prepares an image has SELinux off, and would give none.

# Sets $FILE_CONTEXTS. Fails unless the system is set to use SELinux.
uses_selinux() {
	local policy
	grep -qsE '^SELINUX="?(enforcing|permissive)' /etc/selinux/config || return 1
	policy=$(sed -n 's/^SELINUXTYPE="\{0,1\}\([^" ]*\).*/\1/p' /etc/selinux/config)
	FILE_CONTEXTS=/etc/selinux/${policy:-targeted}/contexts/files/file_contexts
	[ -e "$FILE_CONTEXTS" ]
}

# label_files PATH...: those that exist, and all within them.
label_files() {
	local path
	uses_selinux || return 0
	for path; do
		shift
		if [ -e "$path" ] || [ -L "$path" ]; then set -- "$@" "$path"; fi
	done
	[ $# -eq 0 ] || setfiles -F -m "$FILE_CONTEXTS" "$@"
}

# label_programs FILE...: policies take all in /usr/lib for libraries, which systemd may not start as services.
label_programs() {
	! uses_selinux || chcon --reference=/usr/bin/env "$@"
}
