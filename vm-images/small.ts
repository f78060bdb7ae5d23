// Builds the small guest: a disk image of GRUB, Linux and busybox that boots to a root shell in seconds.
import { cp, mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packagePath } from "../src/host/package.js";
import { runTool } from "../src/host/run.js";
import { requireTool } from "../src/host/tools.js";
import type { Observer } from "../src/progress.js";
import { cached, digestOf } from "./cache.js";
import { createPartitioned, type Extent, embedGrub, ext4Arguments, writeAt, writeSwap } from "./disk-image.js";
import { MARKERS, plantFileMarkers, plantSwapMarker } from "./markers.js";
import { nodeArchive } from "./node-payload.js";
import { smallGuestParts } from "./small-parts.js";

export interface SmallGuestOptions extends Observer {
  /**
   * "gap" (the default): MBR, with GRUB before the first partition. "sector63": no gap, a plain MBR and GRUB
   * inside the root partition. "gpt": GRUB in a BIOS boot partition.
   */
  readonly layout?: "gap" | "sector63" | "gpt";
  /** Adds cryptsetup, tcplay and e2fsck. */
  readonly tools?: boolean;
  /** Installs this machine's Node and this build of trackzero. */
  readonly node?: boolean;
  /** False leaves trackzero's scripts out of the initramfs, so that the guest cannot boot once encrypted. */
  readonly unlocks?: boolean;
}

interface Geometry {
  readonly sectors: number;
  readonly root: Extent;
  readonly swap: Extent;
  readonly table: string;
  readonly bootSector: number;
  readonly coreSector: number;
}

const SECTORS_PER_MIB = 2048;
const SWAP_SECTORS = 28 * SECTORS_PER_MIB;
const CORE_SECTORS = 256;
const GRUB_FOLDER = "/usr/lib/grub/i386-pc";
const GRUB_MODULES = "normal linux boot serial echo test loadenv";
const BOOT_SCRIPTS = "usr/lib/trackzero/boot";
// The kernel's timer test panics on a busy host. The rest saves time under emulation.
const KERNEL_ARGUMENTS =
  "console=ttyS0,115200 quiet no_timer_check cryptomgr.notests mitigations=off nokaslr lsm=capability " +
  "scsi_mod.scan=sync usb_storage.delay_use=0";

/** Swap lies before root, so that it is ciphertext already when a half-converted guest hibernates. */
function geometryFor({ layout = "gap", tools, node }: SmallGuestOptions): Geometry {
  const sectors = (80 + (tools ? 16 : 0) + (node ? 192 : 0)) * SECTORS_PER_MIB;
  const firstSector = { gap: SECTORS_PER_MIB, sector63: 63, gpt: 2 * SECTORS_PER_MIB }[layout];
  const swap = { startSector: firstSector, sectors: SWAP_SECTORS };
  const rootStart = firstSector + SWAP_SECTORS;
  const rootSectors = sectors - rootStart - (layout === "gpt" ? SECTORS_PER_MIB : 0);
  const root = { startSector: rootStart, sectors: rootSectors - (layout === "sector63" ? CORE_SECTORS : 0) };
  const rows = (active: string): string => `${rootStart},${rootSectors},L${active}\n${firstSector},${SWAP_SECTORS},S\n`;
  const common = { sectors, root, swap, bootSector: 0, coreSector: 1, table: `label: dos\n${rows(",*")}` };
  if (layout === "gap") return common;
  if (layout === "sector63") return { ...common, bootSector: rootStart, coreSector: rootStart + root.sectors };
  const biosBoot = `${SECTORS_PER_MIB},${SECTORS_PER_MIB},21686148-6449-6E6F-744E-656564454649\n`;
  return { ...common, coreSector: SECTORS_PER_MIB, table: `label: gpt\n${rows("")}${biosBoot}` };
}

async function layTree(tree: string, layers: readonly string[], bootScripts: string | undefined): Promise<void> {
  for (const layer of layers) await cp(layer, tree, { recursive: true, verbatimSymlinks: true });
  if (bootScripts !== undefined) await cp(bootScripts, join(tree, BOOT_SCRIPTS), { recursive: true });
}

async function packInitramfs(tree: string, target: string): Promise<void> {
  const input = (await readdir(tree, { recursive: true })).sort().join("\n");
  await runTool("cpio", ["--quiet", "-o", "-H", "newc", "-R", "0:0", "-O", "../initramfs.cpio"], { cwd: tree, input });
  await runTool("zstd", ["-q", "--rm", "-o", target, join(tree, "../initramfs.cpio")]);
}

async function installGrubFiles(tree: string, table: "msdos" | "gpt", kernelArguments: string): Promise<void> {
  const folder = join(tree, "boot/grub/i386-pc");
  await mkdir(folder, { recursive: true });
  const dependencies = (await readFile(join(GRUB_FOLDER, "moddep.lst"), "utf8")).split("\n");
  const modules = new Set(GRUB_MODULES.split(" "));
  for (const name of modules) {
    await cp(join(GRUB_FOLDER, `${name}.mod`), join(folder, `${name}.mod`));
    const line = dependencies.find((candidate) => candidate.startsWith(`${name}:`)) ?? "";
    for (const dependency of line.split(" ").slice(1)) modules.add(dependency);
  }
  await cp(join(GRUB_FOLDER, "command.lst"), join(folder, "command.lst"));
  // The last three modules make core.img reach across sector 62, as an installed one does.
  const builtIn = ["biosdisk", `part_${table}`, "ext2", "gzio", "serial", "search"];
  const where = ["-o", join(folder, "core.img"), "-p", `(,${table}1)/boot/grub`];
  await runTool("grub-mkimage", ["-O", "i386-pc", ...where, ...builtIn]);
  await writeFile(join(tree, "boot/grub/grubenv"), "# GRUB Environment Block\n".padEnd(1024, "#"));
  const script = ["echo Loading Linux", `linux /boot/vmlinuz ${kernelArguments}`, "initrd /boot/initrd.img", "boot"];
  await writeFile(join(tree, "boot/grub/grub.cfg"), `${script.join("\n")}\n`);
}

/**
 * A raw image of a few tens of MiB that boots to a root shell on the serial port in seconds: GRUB, Debian's kernel
 * and busybox, with root in partition 1 and swap in partition 2. Its initramfs holds trackzero's own unlock script,
 * so it boots after `system encrypt --os none`. It lives in the cache: boot it as a throwaway, or copy it.
 */
export async function smallGuest(options: SmallGuestOptions = {}): Promise<string> {
  const { layout = "gap", tools = false, node = false, unlocks = true } = options;
  const parts = await smallGuestParts(options);
  const archive = node ? await nodeArchive(options) : undefined;
  const files = packagePath("vm-images/small");
  const bootScripts = unlocks ? packagePath("dist/guest/linux") : undefined;
  const geometry = geometryFor(options);
  // The guest with the tools has a root of its own, so that it never mounts that of a guest which it examines.
  const rootUuid = `5a11c0de-0000-4000-8000-00000000000${tools ? 1 : 0}`;
  const kernelArguments = `${KERNEL_ARGUMENTS} root_uuid=${rootUuid.replaceAll("-", "")} disk_sectors=${geometry.sectors}`;

  async function build(folder: string): Promise<void> {
    const [image, tree, initramfs] = [join(folder, "disk.img"), join(folder, "tree"), join(folder, "initramfs")];
    const part = (name: string): string => join(parts, name);
    const extras = [...(tools ? [part("tools")] : []), ...(node ? [part("node-libraries")] : [])];
    await layTree(initramfs, [part("base"), part("boot-modules"), join(files, "initramfs")], bootScripts);
    await layTree(tree, [part("base"), part("all-modules"), ...extras, join(files, "root")], bootScripts);
    if (archive !== undefined) await runTool("tar", ["-xf", archive, "-C", tree]);
    await plantFileMarkers(tree);
    await installGrubFiles(tree, layout === "gpt" ? "gpt" : "msdos", kernelArguments);
    await cp(part("vmlinuz"), join(tree, "boot/vmlinuz"));
    await packInitramfs(initramfs, join(tree, "boot/initrd.img"));

    await createPartitioned(image, geometry.sectors, geometry.table);
    await runTool("mke2fs", ext4Arguments(image, geometry.root, rootUuid, tree));
    await writeSwap(image, geometry.swap, "5a11c0de-0000-4000-8000-0000000000ff");
    await plantSwapMarker(image, geometry.swap);
    const bootImg = join(GRUB_FOLDER, "boot.img");
    await embedGrub(image, { ...geometry, bootImg, coreImg: join(tree, "boot/grub/i386-pc/core.img") });
    if (layout === "sector63") await writeAt(image, 0, await readFile(part("mbr.bin")));
    for (const scaffold of [tree, initramfs]) await rm(scaffold, { recursive: true });
  }

  const inputs = [
    import.meta.filename,
    files,
    requireTool(`${GRUB_FOLDER}/kernel.img`),
    ...(bootScripts ? [bootScripts] : []),
  ];
  const name = ["small", layout, tools && "tools", node && "node", !unlocks && "locked-out"].filter(Boolean).join("-");
  return join(await cached(name, [parts, archive, MARKERS, await digestOf(...inputs)], build, options), "disk.img");
}
