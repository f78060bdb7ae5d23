// Installs Debian into a tar archive with mmdebstrap, and fetches further packages to suit it.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { TrackzeroError, UsageError } from "../src/errors.js";
import { packagePath } from "../src/host/package.js";
import { runTool } from "../src/host/run.js";
import { requireTool } from "../src/host/tools.js";
import type { Observer } from "../src/progress.js";
import { cacheName, debianSource, fetchDebs, mirrorSettings, type ReleaseOptions, suiteOf } from "./apt.js";
import { cached, digestOf } from "./cache.js";

export const ROOT_UUID: string = "7a0c1d52-3b6e-4f19-9a44-0d5e8c21b701";
export const SWAP_UUID: string = "7a0c1d52-3b6e-4f19-9a44-0d5e8c21b702";

const PACKAGES =
  "linux-image-amd64,grub-pc,initramfs-tools,busybox,zstd,systemd-sysv,udev,dbus,dmsetup,e2fsprogs,fdisk,procps";

// Drivers are nine tenths of the kernel package and most of the time that update-initramfs takes.
// These are the ones that a virtual machine without a network can use.
const KEPT_MODULES = [
  "arch/x86/crypto/*",
  "block/*",
  "crypto/*",
  "lib/*",
  "fs/{ext4,jbd2,xfs,btrfs,fat,exfat,fuse,isofs,nls,autofs,configfs,overlayfs}/*",
  "fs/mbcache.ko",
  "drivers/{md,virtio,nvme/host,cdrom,dax,firmware}/*",
  "drivers/acpi/button.ko",
  "drivers/ata/{libata,libahci,ahci,ata_piix}.ko",
  "drivers/block/{loop,nbd,virtio_blk}.ko",
  "drivers/char/virtio_console.ko",
  "drivers/input/evdev.ko",
  "drivers/scsi/{scsi_mod,scsi_common,sd_mod,sr_mod,virtio_scsi}.ko",
  "drivers/usb/{common,core}/*",
  "drivers/usb/host/{xhci,ehci,uhci}-*",
  "drivers/usb/storage/{usb-storage,uas}.ko",
];

/** The first initramfs is built here, so it must not be tailored to this machine. All later ones are, to the guest. */
const DRACUT_HOOKS = [
  '--essential-hook=mkdir -p "$1/etc/dracut.conf.d" && echo hostonly=no >"$1/etc/dracut.conf.d/guest.conf"',
  // Without UEFI, systemd hibernates only if the kernel's command line names the swap space.
  '--essential-hook=mkdir -p "$1/etc/default/grub.d" && cd "$1/etc/default/grub.d" && ' +
    `echo 'GRUB_CMDLINE_LINUX_DEFAULT="quiet resume=UUID=${SWAP_UUID}"' >resume.cfg`,
  '--customize-hook=printf "%s=yes\\n" hostonly hostonly_cmdline >"$1/etc/dracut.conf.d/guest.conf"',
];

function packagesFor({ release = "12", dracut }: DebianTreeOptions): string {
  if (release !== "12") return `${dracut ? PACKAGES.replace("initramfs-tools,busybox", "dracut") : PACKAGES},login`;
  if (dracut) throw new UsageError("The guest with dracut needs Debian 13 or sid.");
  return PACKAGES;
}

function expandBraces(pattern: string): string[] {
  const [, before, choices, after] = /^(.*)\{(.*)\}(.*)$/.exec(pattern) ?? [];
  return choices === undefined ? [pattern] : choices.split(",").map((choice) => `${before}${choice}${after}`);
}

function dpkgOptions({ everyDriver, release = "12" }: DebianTreeOptions): string[] {
  const texts = ["doc", "man", "info", "locale"].map((folder) => `path-exclude=/usr/share/${folder}/*`);
  // Since Debian 13 the modules are compressed, and packaged under /usr.
  const modules = (path: string): string =>
    release === "12" ? `/lib/modules/*/kernel/${path}` : `/usr/lib/modules/*/kernel/${path.replace(/\.ko$/, ".ko*")}`;
  const kept = KEPT_MODULES.flatMap(expandBraces).map((path) => `path-include=${modules(path)}`);
  const drivers = everyDriver ? [] : [`path-exclude=${modules("*.ko")}`, ...kept];
  return ["force-unsafe-io", ...texts, "path-include=/usr/share/man/man[1-9]", ...drivers];
}

/** mmdebstrap announces each stage with a line such as "I: extracting archives...". */
function stageOf(line: string): string | undefined {
  if (line.startsWith("I: running --customize-hook")) return "building the initramfs and setting up GRUB";
  return /^I: ([\w -]+)\.\.\.$/.exec(line)?.[1];
}

async function runMmdebstrap(args: string[], env: Record<string, string>, observer: Observer): Promise<void> {
  const child = execa(requireTool("mmdebstrap"), args, {
    env: { LC_ALL: "C.UTF-8", ...env },
    stdin: "ignore",
    cancelSignal: observer.signal,
    reject: false,
  });
  for await (const line of child.iterable({ from: "stderr" })) {
    const stage = stageOf(line);
    if (stage !== undefined) observer.onProgress?.({ label: `Installing Debian: ${stage}` });
  }
  const { failed, stderr, shortMessage } = await child;
  observer.signal?.throwIfAborted();
  if (failed) throw new TrackzeroError(`mmdebstrap failed: ${stderr.trim() || shortMessage}`);
}

export interface DebianTreeOptions extends ReleaseOptions {
  /** Keeps the drivers for real hardware too. The initramfs is then three times as large. */
  readonly everyDriver?: boolean;
  /** Host-only dracut in place of initramfs-tools. */
  readonly dracut?: boolean;
}

/** A tar archive of an installed Debian, with its initramfs and its GRUB files, for ROOT_UUID and SWAP_UUID. */
export async function debianTarball(options: DebianTreeOptions = {}): Promise<string> {
  const hooks = packagePath("vm-images/debian");
  const suite = suiteOf(options);
  const recipe = [
    "--variant=apt",
    "--architectures=amd64",
    `--include=${packagesFor(options)}`,
    '--aptopt=Acquire::Retries "3"',
    ...dpkgOptions(options).map((option) => `--dpkgopt=${option}`),
    '--essential-hook=sh -c "$BEFORE_PACKAGES" before-packages "$1"',
    '--customize-hook=sh -c "$AFTER_PACKAGES" after-packages "$1"',
    ...(options.dracut ? DRACUT_HOOKS : []),
  ];
  async function build(folder: string): Promise<void> {
    // Without root the hooks run as a user who may not enter this package's folder, so they travel as text.
    const env = {
      ROOT_UUID,
      SWAP_UUID,
      BEFORE_PACKAGES: await readFile(join(hooks, "before-packages.sh"), "utf8"),
      AFTER_PACKAGES: await readFile(join(hooks, "after-packages.sh"), "utf8"),
    };
    const settings = (await mirrorSettings()).split("\n").filter((line) => line !== "");
    const args = [...recipe, ...settings.map((line) => `--aptopt=${line}`), suite, join(folder, "root.tar")];
    await runMmdebstrap([...args, await debianSource(suite)], env, options);
  }
  const key = [suite, recipe, ROOT_UUID, SWAP_UUID, await digestOf(hooks)];
  return join(await cached(cacheName("debian-tree", options), key, build, options), "root.tar");
}

/** The .deb files that the Debian guest needs in order to install, or reinstall, `packages`. */
export async function debsForDebian(packages: readonly string[], options: DebianTreeOptions = {}): Promise<string[]> {
  const tarball = await debianTarball(options);
  const installed = await runTool("tar", ["-xOf", tarball, "./var/lib/dpkg/status"]);
  return fetchDebs(packages, { ...options, installed: `${installed}\n` });
}
