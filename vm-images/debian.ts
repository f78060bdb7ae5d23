// Builds the Debian guest: a bootable disk image of stock Debian, with a root shell on its serial port.
import { existsSync } from "node:fs";
import { appendFile, mkdir, readFile, rename, rm, symlink, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { runTool } from "../src/host/run.js";
import { requireTool } from "../src/host/tools.js";
import { cacheName } from "./apt.js";
import { cached } from "./cache.js";
import { type DebianTreeOptions, debianTarball, ROOT_UUID, SWAP_UUID } from "./debian-tree.js";
import { createPartitioned, type Extent, embedGrub, ext4Arguments, writeSwap } from "./disk-image.js";
import { MARKERS, plantFileMarkers, plantSwapMarker } from "./markers.js";
import { nodeArchive } from "./node-payload.js";

const SECTORS_PER_MIB = 2048;
const BOOT_MIB = 192;
const BOOT_UUID = "7a0c1d52-3b6e-4f19-9a44-0d5e8c21b703";

export interface DebianOptions extends DebianTreeOptions {
  /** Installs this machine's Node and this build of trackzero. */
  readonly node?: boolean;
  /** The system takes about 300 MiB, and Node another 120. */
  readonly rootMib?: number;
  readonly swapMib?: number;
  /** Makes /boot partition 1, and root partition 3. */
  readonly separateBoot?: boolean;
}

/** Runs a tool that must see and set the owners of files. Without root, fakeroot keeps them in the file `ledger`. */
export function runAsOwner(ledger: string, tool: string, args: readonly string[]): Promise<string> {
  if (process.getuid?.() === 0) return runTool(tool, args);
  const earlier = existsSync(ledger) ? ["-i", basename(ledger)] : [];
  // fakeroot passes the ledger's name through eval, so it gets a plain one.
  return runTool("fakeroot", [...earlier, "-s", basename(ledger), "--", requireTool(tool), ...args], {
    cwd: dirname(ledger),
  });
}

/** Moves the tree's /boot to the folder `boot`. GRUB's paths stay valid through a link, until update-grub runs. */
async function splitOffBoot(tree: string, boot: string): Promise<void> {
  await rename(join(tree, "boot"), boot);
  await mkdir(join(tree, "boot"));
  await symlink(".", join(boot, "boot"));
  await appendFile(join(tree, "etc/fstab"), `UUID=${BOOT_UUID} /boot ext4 defaults 0 2\n`);
  const menu = join(boot, "grub/grub.cfg");
  await writeFile(menu, (await readFile(menu, "utf8")).replaceAll(` ${ROOT_UUID}`, ` ${BOOT_UUID}`));
}

/**
 * A raw image of stock Debian: MBR, grub-pc, systemd, initramfs-tools, ext4 root, swap, and a root shell
 * on the serial port. It lives in the cache: boot it as a throwaway, or copy it.
 */
export async function debianGuest(options: DebianOptions = {}): Promise<string> {
  const archives = [await debianTarball(options), ...(options.node ? [await nodeArchive(options)] : [])];
  const { rootMib = options.everyDriver ? 1536 : 768, swapMib = 256 } = options;
  // Swap lies first, so that it is ciphertext already when a half-converted guest hibernates.
  const swap = { startSector: SECTORS_PER_MIB, sectors: swapMib * SECTORS_PER_MIB };
  const boot = {
    startSector: swap.startSector + swap.sectors,
    sectors: options.separateBoot ? BOOT_MIB * SECTORS_PER_MIB : 0,
  };
  const root = { startSector: boot.startSector + boot.sectors, sectors: (rootMib - 1) * SECTORS_PER_MIB };
  const row = ({ startSector, sectors }: Extent, type: string): string => `${startSector},${sectors},${type}\n`;
  const rows = options.separateBoot
    ? [row(boot, "83,*"), row(swap, "82"), row(root, "83")]
    : [row(root, "83,*"), row(swap, "82")];
  const table = `label: dos\nlabel-id: 0x7a0c1d52\n${rows.join("")}`;

  async function build(folder: string): Promise<void> {
    const image = join(folder, "disk.img");
    const tree = join(folder, "tree");
    const ledger = join(folder, "owners");
    await mkdir(tree);
    for (const archive of archives) await runAsOwner(ledger, "tar", ["--numeric-owner", "-xpf", archive, "-C", tree]);
    await plantFileMarkers(tree);
    await createPartitioned(image, root.startSector + root.sectors, table);
    const bootFolder = join(options.separateBoot ? folder : tree, "boot");
    if (options.separateBoot) {
      await splitOffBoot(tree, bootFolder);
      await runAsOwner(ledger, "mke2fs", ext4Arguments(image, boot, BOOT_UUID, bootFolder));
    }
    await runAsOwner(ledger, "mke2fs", ext4Arguments(image, root, ROOT_UUID, tree));
    await writeSwap(image, swap, SWAP_UUID);
    await plantSwapMarker(image, swap);
    const grub = join(bootFolder, "grub/i386-pc");
    await embedGrub(image, { bootImg: join(grub, "boot.img"), coreImg: join(grub, "core.img") });
    for (const made of [bootFolder, tree]) await rm(made, { recursive: true });
  }
  const name = `debian${options.everyDriver ? "-full" : ""}${options.node ? "-node" : ""}`;
  return join(await cached(cacheName(name, options), [archives, table, MARKERS], build, options), "disk.img");
}
