// Builds a GRUB image that finds a disk's own Linux kernel, and boots it into our scripts in place of its init.
import { readdir, readFile, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { packagePath } from "../../host/package.js";
import { runTool } from "../../host/run.js";
import { requireTool } from "../../host/tools.js";

const GRUB_MODULES = [
  ...["biosdisk", "part_msdos", "part_gpt", "lvm", "mdraid1x", "ext2", "xfs", "btrfs", "f2fs", "fat"],
  ...["memdisk", "newc", "normal", "regexp", "test", "echo", "linux", "boot", "serial", "terminal", "terminfo", "halt"],
];
const FOLDER_MODE = 0o040755;
const FILE_MODE = 0o100755;

/** A "newc" cpio archive, which both GRUB and Linux read. An entry without contents is a folder. */
function cpioArchive(entries: readonly (readonly [name: string, contents?: Buffer])[]): Buffer {
  const padded = (bytes: Buffer): Buffer => Buffer.concat([bytes, Buffer.alloc(-bytes.length & 3)]);
  return Buffer.concat(
    [...entries, ["TRAILER!!!", Buffer.alloc(0)] as const].flatMap(([name, contents], inode) => {
      const mode = contents ? FILE_MODE : FOLDER_MODE;
      const fields = [inode + 1, mode, 0, 0, 1, 0, contents?.length ?? 0, 0, 0, 0, 0, Buffer.byteLength(name) + 1, 0];
      const header = `070701${fields.map((field) => field.toString(16).padStart(8, "0")).join("")}${name}\0`;
      return [padded(Buffer.from(header)), padded(contents ?? Buffer.alloc(0))];
    }),
  );
}

/**
 * Builds in `folder` a GRUB for QEMU's -kernel, which finds a disk's own kernel and starts it into
 * guest/linux/offline/init with the shell variables `request`. So no file system of the disk is parsed on the host.
 */
export async function buildStarter(folder: string, request: string): Promise<string> {
  const scripts = packagePath("dist/guest/linux");
  const payload: [string, Buffer?][] = [["trackzero"]];
  for (const name of (await readdir(scripts, { recursive: true })).sort()) {
    const path = join(scripts, name);
    payload.push([`trackzero/${name}`, (await stat(path)).isDirectory() ? undefined : await readFile(path)]);
  }
  payload.push(["trackzero/offline/request", Buffer.from(request)]);

  const memdisk = join(folder, "memdisk");
  const config = await readFile(join(scripts, "offline/grub.cfg"));
  await writeFile(
    memdisk,
    cpioArchive([
      ["grub.cfg", config],
      ["payload.cpio", cpioArchive(payload)],
    ]),
  );
  const starter = join(folder, "starter");
  const platform = ["--format=i386-pc", `--directory=${dirname(requireTool("/usr/lib/grub/i386-pc/kernel.img"))}`];
  const contents = [`--memdisk=${memdisk}`, "--prefix=(memdisk)", ...GRUB_MODULES];
  await runTool("grub-mkimage", [...platform, `--output=${starter}`, ...contents]);
  return starter;
}
