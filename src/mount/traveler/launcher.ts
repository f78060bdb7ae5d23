// The shell scripts that start a portable copy of trackzero, and the tools that come with it.
import { ADDON_BESIDE_NODE, ADDON_FILE } from "../../host/addon.js";

/** The script that starts a traveler folder's copy. Where all goes well, it needs nothing but the shell. */
export const LAUNCHER: string = `#!/bin/sh
# Runs trackzero from this folder. If the medium lets nothing be run directly: sh ./trackzero
self=$0
[ -L "$self" ] && self=$(readlink -f -- "$self")
case $self in */*) here=\${self%/*}/ ;; *) here=. ;; esac
here=$(CDPATH='' cd -P -- "$here" && pwd) || exit 1
export TRACKZERO_SETTINGS="$here/settings" TRACKZERO_CACHE="$here/cache"

native=$here/program/native
copy=
if [ ! -x "$native/node" ]; then
  # FAT sticks are often mounted so that no program on them can start. What is running outlives the copy.
  copy=$(mktemp -d) || exit 1
  trap 'rm -rf -- "$copy"' EXIT
  trap 'exit 1' HUP INT TERM
  cp -R -- "$native/." "$copy" && chmod -R u+rwx -- "$copy" || exit 1
  addon=$here/program/package/${ADDON_FILE}
  [ ! -f "$addon" ] || cp -- "$addon" "$copy/${ADDON_BESIDE_NODE}" || exit 1
  native=$copy
fi
export PATH="\${PATH:-/usr/bin:/bin}:$native/tools"
"$native/node" --version >/dev/null 2>&1 || export LD_LIBRARY_PATH="$native/lib"

[ -z "$copy" ] && exec "$native/node" "$here/program/package/bin/trackzero.js" "$@"
"$native/node" "$here/program/package/bin/trackzero.js" "$@"
`;

/** Stands in for a tool that the machine lacks, and starts our copy with the libraries that came with it. */
export const TOOL_WRAPPER: string = `#!/bin/sh
LD_LIBRARY_PATH=\${0%/*}/../lib exec "\${0%/*}/../libexec/\${0##*/}" "$@"
`;
