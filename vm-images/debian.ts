// Builds the Debian guest: a bootable disk image of stock Debian 12, with a root shell on its serial port.
import { existsSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { runTool } from "../src/host/run.js";
import { requireTool } from "../src/host/tools.js";
import { cached } from "./cache.js";
import { type DebianTreeOptions, debianTarball, ROOT_UUID, SWAP_UUID } from "./debian-tree.js";
import { createPartitioned, embedGrub, ext4Arguments, writeSwap } from "./disk-image.js";
import { MARKERS, plantFileMarkers, plantSwapMarker } from "./markers.js";
import { nodeArchive } from "./node-payload.js";

const SECTORS_PER_MIB = 2048;

export interface DebianOptions extends DebianTreeOptions {
  /** Installs this machine's Node and this build of trackzero. */
  readonly node?: boolean;
  /** The system takes about 300 MiB, and Node another 120. */
  readonly rootMib?: number;
  readonly swapMib?: number;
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

/**
 * A raw image of stock Debian 12: MBR, grub-pc, systemd, initramfs-tools, ext4 root, swap, and a root shell
 * on the serial port. It lives in the cache: boot it as a throwaway, or copy it.
 */
export async function debianGuest(options: DebianOptions = {}): Promise<string> {
  const archives = [await debianTarball(options), ...(options.node ? [await nodeArchive(options)] : [])];
  const { rootMib = options.everyDriver ? 1536 : 768, swapMib = 256 } = options;
  // Swap lies first, so that it is ciphertext already when a half-converted guest hibernates.
  const swap = { startSector: SECTORS_PER_MIB, sectors: swapMib * SECTORS_PER_MIB };
  const root = { startSector: swap.startSector + swap.sectors, sectors: (rootMib - 1) * SECTORS_PER_MIB };
  const table = `label: dos\nlabel-id: 0x7a0c1d52\n${root.startSector},${root.sectors},83,*\n${swap.startSector},${swap.sectors},82\n`;

  async function build(folder: string): Promise<void> {
    const image = join(folder, "disk.img");
    const tree = join(folder, "tree");
    const ledger = join(folder, "owners");
    await mkdir(tree);
    for (const archive of archives) await runAsOwner(ledger, "tar", ["--numeric-owner", "-xpf", archive, "-C", tree]);
    await plantFileMarkers(tree);
    await createPartitioned(image, root.startSector + root.sectors, table);
    await runAsOwner(ledger, "mke2fs", ext4Arguments(image, root, ROOT_UUID, tree));
    await writeSwap(image, swap, SWAP_UUID);
    await plantSwapMarker(image, swap);
    const grub = join(tree, "boot/grub/i386-pc");
    await embedGrub(image, { bootImg: join(grub, "boot.img"), coreImg: join(grub, "core.img") });
    await rm(tree, { recursive: true });
  }
  const name = `debian${options.everyDriver ? "-full" : ""}${options.node ? "-node" : ""}`;
  return join(await cached(name, [archives, table, MARKERS], build, options), "disk.img");
}
