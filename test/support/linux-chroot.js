// Runs commands in a copy of a Debian guest, mounted from a loop device. That is far quicker than booting it.
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { debianGuest } from "../../dist/vm-images/debian.js";
import { debsForDebian } from "../../dist/vm-images/debian-tree.js";
import { copyImage } from "../../dist/vm-images/disk-image.js";
import { scratch } from "./cli.js";
import { SCRIPTS } from "./linux-shell.js";

const ENTER = `mount "$DRIVE"p1 "$1" && cd "$1" && mount -t proc proc proc && mount -o bind,ro /sys sys &&
  mount --bind /dev dev && mount -t tmpfs run run && cp -R "$2" run/source && exec chroot . sh -ec "$3"`;

export const INSTALL = "sh /run/source/integrate install $DRIVE";

/** `added` are packages whose files are unpacked into the guest. */
export async function chrootOf(t, options, added = []) {
  const folder = scratch(t);
  const [image, root] = [await copyImage(await debianGuest(options), join(folder, "disk.img")), join(folder, "root")];
  await mkdir(root);
  const { stdout: drive } = await execa("losetup", ["--find", "--show", "--partscan", image]);
  t.teardown(() => execa("losetup", ["--detach", drive]));
  await execa("partx", ["--update", drive]);
  const apart = (script, ...args) =>
    execa("unshare", ["--mount", "sh", "-ec", script, "sh", root, ...args], {
      env: { DRIVE: drive, LC_ALL: "C", PATH: "/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin", TMPDIR: "/tmp" },
      stdin: "ignore",
      reject: false,
      all: true,
    });
  const unpack = `mount "$DRIVE"p1 "$1"; cd "$1"; shift
    for deb; do dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink --exclude=./usr/share/doc; done`;
  if (added.length > 0) t.like(await apart(unpack, ...(await debsForDebian(added, options))), { exitCode: 0, all: "" });

  const attempt = (script) => apart(ENTER, SCRIPTS, script);
  return {
    image,
    /** Returns all that the script prints. */
    async run(script) {
      const { exitCode, all } = await attempt(script);
      if (exitCode !== 0) throw new Error(`${script} ended with ${exitCode}.\n${all}`);
      return all;
    },
    async fails(script, pattern) {
      const { exitCode, all } = await attempt(script);
      t.not(exitCode, 0, all);
      t.regex(all, pattern);
    },
  };
}
