// A FAT file system that can be changed: what `put` and the FUSE driver both stand on. One call at a time.
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import { MIB } from "../../sizes.js";
import type { ByteRange } from "../header/layout.js";
import { Chain, transfer } from "./chain.js";
import { type Conventions, encodeShortEntry, type FatEntry } from "./entries.js";
import { damaged, FatRefusal, ignoreDamage } from "./errors.js";
import { Folder } from "./folder.js";
import { checkName } from "./names.js";
import type { Fat } from "./open-fat.js";
import { openFat, ROOT, readChain, readFolder } from "./reader.js";
import { type GuardedDevice, guardWrites, PendingChanges } from "./write-order.js";

export interface FileSystemOptions extends Conventions {
  readonly readOnly?: boolean | undefined;
  /** No cluster beyond this offset is used. */
  readonly limitBytes?: number | undefined;
  /** `create`, `reserve` and `change` never write, not even to win space back. So a plan can still be dropped. */
  readonly planning?: boolean | undefined;
}

/** What is known of an entry that has been met. */
interface Node {
  /** None for the root, and for what has been removed. */
  parent: FatEntry | undefined;
  /** A file's clusters and a folder's entries, once they have been read. */
  chain?: Chain | undefined;
  folder?: Folder | undefined;
  opens: number;
  /** For a file that we made: the number of syncs before that. */
  madeAfterSyncs?: number | undefined;
}

const MAX_FILE_BYTES = 2 ** 32 - 1;
/** Once this share of the clusters waits to be freed, it is. Rewriting a file then does not wander up the volume. */
const MAX_OUTDATED_SHARE = 1 / 64;
/**
 * A file that is emptied and written again stays old or new in a power cut, at the cost of a flush. Past this many
 * between two syncs it is a bulk copy, not somebody saving their work, and they count as new files.
 */
const MAX_GUARDED_REWRITES = 16;

function inOneSector(...entries: readonly FatEntry[]): boolean {
  const offsets = entries.flatMap(({ startOffset, offset }) => [startOffset, offset]);
  return new Set(offsets.map((offset) => Math.floor(offset / SECTOR_BYTES))).size === 1;
}

export async function openFileSystem(device: BlockDevice, options: FileSystemOptions = {}): Promise<FatFileSystem> {
  const guarded = guardWrites(device);
  return new FatFileSystem(await openFat(guarded, options), guarded, options);
}

export class FatFileSystem {
  readonly #fat: Fat;
  readonly #device: GuardedDevice;
  readonly #options: FileSystemOptions;
  readonly #pending: PendingChanges;
  readonly #nodes = new WeakMap<FatEntry, Node>();
  /** The first clusters of the folders that have been read. */
  readonly #folderClusters = new Set<number>();
  /** Files that have been removed, and keep their clusters until they are closed. */
  readonly #orphans = new Set<FatEntry>();
  #syncs = 0;
  #rewrites = 0;

  constructor(fat: Fat, device: GuardedDevice, options: FileSystemOptions) {
    this.#fat = fat;
    this.#device = device;
    this.#options = options;
    this.#pending = new PendingChanges(fat, options.limitBytes ?? device.sizeBytes);
  }

  /** The error of the write or flush that failed, if one did. The file system is read-only from then on. */
  get failure(): unknown {
    return this.#device.failure();
  }

  checkWritable(): void {
    if (this.#options.readOnly || this.failure)
      throw new FatRefusal("EROFS", "The volume is read-only.", "Mount it again.");
  }

  #node(entry: FatEntry, parent?: FatEntry): Node {
    const node = this.#nodes.get(entry) ?? { parent, opens: 0 };
    this.#nodes.set(entry, node);
    return node;
  }

  /** Whether no sync has happened since the file was made. Nobody can rely on its surviving a power cut yet. */
  #isYoung(entry: FatEntry): boolean {
    return this.#node(entry).madeAfterSyncs === this.#syncs;
  }

  isRemoved(entry: FatEntry): boolean {
    return entry !== ROOT && this.#node(entry).parent === undefined;
  }

  /** The entry, and the folders that it is in below the root. */
  #lineage(entry: FatEntry): FatEntry[] {
    const line: FatEntry[] = [];
    for (let at: FatEntry | undefined = entry; at && at !== ROOT; at = this.#node(at).parent) line.push(at);
    return line.reverse();
  }

  /** For messages: "" for the root, otherwise "/a/b". */
  pathOf(entry: FatEntry): string {
    return this.#lineage(entry)
      .map(({ name }) => `/${name}`)
      .join("");
  }

  async #folderOf(entry: FatEntry): Promise<Folder> {
    const node = this.#node(entry);
    if (node.folder) return node.folder;
    if (!entry.isFolder) throw new FatRefusal("ENOTDIR", `${this.pathOf(entry)} is no folder.`);
    if (this.isRemoved(entry)) throw new FatRefusal("ENOENT", `The folder ${entry.name} has been removed.`);
    const folder = await readFolder(this.#fat, entry);
    const cluster = folder.chain?.firstCluster ?? 0;
    if (this.#folderClusters.has(cluster)) throw damaged(`two folders share cluster ${cluster}`);
    this.#folderClusters.add(cluster);
    node.folder = folder;
    return folder;
  }

  async #chainOf(file: FatEntry): Promise<Chain> {
    if (file.isFolder) throw new FatRefusal("EISDIR", `${this.pathOf(file)} is a folder.`);
    const node = this.#node(file);
    node.chain ??= await readChain(this.#fat, file);
    return node.chain;
  }

  /** By its exact name, or else in another letter case. */
  async find(parent: FatEntry, name: string): Promise<FatEntry | undefined> {
    const entry = (await this.#folderOf(parent)).names.find(name);
    if (entry) this.#node(entry, parent);
    return entry;
  }

  async findByShortName(parent: FatEntry, name: string): Promise<FatEntry | undefined> {
    const [entry] = (await this.#folderOf(parent)).names.withShortName(name);
    if (entry) this.#node(entry, parent);
    return entry;
  }

  async list(parent: FatEntry): Promise<FatEntry[]> {
    const entries = (await this.#folderOf(parent)).names.list();
    for (const entry of entries) this.#node(entry, parent);
    return entries;
  }

  /** Lets go of a folder's entries, unless one is still needed. Later searches give new objects for them. */
  unload(entry: FatEntry, isHeld: (child: FatEntry) => boolean): void {
    const node = this.#node(entry);
    const isNeeded = (child: FatEntry): boolean => isHeld(child) || this.#nodes.get(child)?.folder !== undefined;
    if (!node.folder || this.#pending.has(node.folder) || node.folder.names.list().some(isNeeded)) return;
    this.#folderClusters.delete(entry.firstCluster);
    node.folder = undefined;
  }

  async space(): Promise<{ clusterBytes: number; clusters: number; freeClusters: number }> {
    const { clusterBytes, clusterCount } = this.#fat.geometry;
    const { allocator } = await this.#pending.survey();
    return {
      clusterBytes,
      clusters: clusterCount,
      freeClusters: allocator.usableCount() + this.#pending.outdatedCount,
    };
  }

  /** Frees outdated clusters if it is time to, before `wanted` are taken. Returns how many can be. */
  async #reclaim(wanted: number): Promise<number> {
    const { allocator } = await this.#pending.survey();
    const { outdatedCount } = this.#pending;
    const isTime =
      wanted > allocator.usableCount() || outdatedCount > MAX_OUTDATED_SHARE * this.#fat.geometry.clusterCount;
    if (outdatedCount > 0 && isTime && !this.#options.planning) await this.sync();
    return allocator.usableCount();
  }

  /** Makes sure that a folder can take a name, and that `moreClusters` are at hand if they can be. */
  async #makeRoom(parent: FatEntry, name: string, moreClusters = 0): Promise<Folder> {
    const folder = await this.#folderOf(parent);
    checkName(name, this.pathOf(parent));
    const count = folder.clustersNeededFor(name);
    if (count === undefined) {
      const reason = `The volume's folder ${this.pathOf(parent) || "/"} cannot hold so many names.`;
      throw new FatRefusal("ENOSPC", reason, "Use subfolders.");
    }
    if (count + moreClusters > 0) await this.#reclaim(count + moreClusters);
    if (count > 0 && folder.chain) {
      await this.#pending.extend(folder.chain, count);
      folder.grow();
      this.#pending.changed(folder);
    }
    return folder;
  }

  async create(parent: FatEntry, name: string, isFolder: boolean, modified: Date): Promise<FatEntry> {
    this.checkWritable();
    if (await this.find(parent, name)) throw new FatRefusal("EEXIST", `${this.pathOf(parent)}/${name} exists.`);
    const folder = await this.#makeRoom(parent, name, isFolder ? 1 : 0);
    const chain = new Chain(this.#fat.geometry);
    if (isFolder) await this.#pending.extend(chain, 1);
    const entry = { ...ROOT, isFolder, modified, firstCluster: chain.firstCluster };
    folder.add(entry, name, encodeShortEntry(Buffer.alloc(0), entry, this.#fat.conventions));
    this.#pending.changed(folder);
    const node = this.#node(entry, parent);
    if (isFolder) {
      node.folder = Folder.empty(this.#fat, chain, parent.firstCluster, modified);
      this.#folderClusters.add(entry.firstCluster);
      this.#pending.changed(node.folder);
    } else {
      node.chain = chain;
      node.madeAfterSyncs = this.#syncs;
    }
    return entry;
  }

  /** Changes what an entry says of itself. */
  async change(entry: FatEntry, facts: Partial<Pick<FatEntry, "modified" | "readOnly" | "sizeBytes">>): Promise<void> {
    this.checkWritable();
    if (entry === ROOT) return;
    const { parent, chain } = this.#node(entry);
    Object.assign(entry, facts, chain && { firstCluster: chain.firstCluster });
    if (!parent) return;
    const folder = await this.#folderOf(parent);
    folder.update(entry);
    this.#pending.changed(folder);
  }

  async #isShared({ firstCluster }: FatEntry): Promise<boolean> {
    return (await this.#pending.survey()).shared.has(firstCluster);
  }

  /** Gives up an entry's clusters. Those of a damaged or shared chain may be another file's, and are left to fsck. */
  async #dropClusters(entry: FatEntry): Promise<void> {
    const node = this.#node(entry);
    const chain = entry.isFolder ? node.folder?.chain : await this.#chainOf(entry).catch(ignoreDamage);
    if (chain && !(await this.#isShared(entry))) this.#pending.outdate(chain.runs);
    if (entry.isFolder) this.#folderClusters.delete(entry.firstCluster);
    node.folder = undefined;
    node.chain = new Chain(this.#fat.geometry);
  }

  #checkSize(file: FatEntry, sizeBytes: number): void {
    this.checkWritable();
    if (sizeBytes <= MAX_FILE_BYTES) return;
    const reason = `${this.pathOf(file)} has 4 GiB or more, which FAT cannot hold.`;
    throw new FatRefusal("EFBIG", reason, "Use an exFAT, NTFS or ext4 volume.");
  }

  /** Gives a file clusters for `wantedBytes`, or for as much as there is room for if that is `leastBytes` or more. */
  async #allocate(file: FatEntry, leastBytes: number, wantedBytes = leastBytes): Promise<Chain> {
    const chain = await this.#chainOf(file);
    const missing = (sizeBytes: number): number =>
      Math.ceil((sizeBytes - chain.sizeBytes) / this.#fat.geometry.clusterBytes);
    if (missing(wantedBytes) <= 0) return chain;
    const available = await this.#reclaim(missing(wantedBytes));
    await this.#pending.extend(chain, Math.max(missing(leastBytes), Math.min(missing(wantedBytes), available)));
    if (!this.#isYoung(file)) this.#pending.requireFlushes();
    return chain;
  }

  /** Gives a file new clusters, and says where they are. The caller fills them before the next save. */
  async reserve(file: FatEntry, sizeBytes: number, modified: Date): Promise<ByteRange[]> {
    this.#checkSize(file, sizeBytes);
    await this.resize(file, 0);
    const chain = await this.#allocate(file, sizeBytes);
    await this.change(file, { sizeBytes, modified });
    return chain.ranges(0, sizeBytes);
  }

  /** Returns how many bytes there were. */
  async read(file: FatEntry, offsetBytes: number, target: Uint8Array): Promise<number> {
    const lengthBytes = Math.max(0, Math.min(target.length, file.sizeBytes - offsetBytes));
    await transfer(this.#device, "read", (await this.#chainOf(file)).ranges(offsetBytes, lengthBytes), target);
    return lengthBytes;
  }

  /** Free clusters hold whatever was there before, so a gap in a file is filled. */
  async #padWithZeroes(file: FatEntry, chain: Chain, endBytes: number): Promise<void> {
    if (endBytes <= file.sizeBytes) return;
    const zeroes = Buffer.alloc(Math.min(MIB, endBytes - file.sizeBytes));
    for (let at = file.sizeBytes; at < endBytes; at += MIB) {
      await transfer(this.#device, "write", chain.ranges(at, Math.min(MIB, endBytes - at)), zeroes);
    }
  }

  /** Returns how many bytes fitted. */
  async write(file: FatEntry, offsetBytes: number, data: Uint8Array): Promise<number> {
    if (data.length === 0) return 0;
    this.#checkSize(file, offsetBytes + 1);
    const wantedBytes = Math.min(MAX_FILE_BYTES, offsetBytes + data.length);
    const chain = await this.#allocate(file, offsetBytes + 1, wantedBytes);
    const endBytes = Math.min(wantedBytes, chain.sizeBytes);
    await this.#padWithZeroes(file, chain, offsetBytes);
    await transfer(this.#device, "write", chain.ranges(offsetBytes, endBytes - offsetBytes), data);
    await this.change(file, { sizeBytes: Math.max(file.sizeBytes, endBytes), modified: new Date() });
    return endBytes - offsetBytes;
  }

  async resize(file: FatEntry, sizeBytes: number): Promise<void> {
    this.#checkSize(file, sizeBytes);
    if (file.isFolder) throw new FatRefusal("EISDIR", `${this.pathOf(file)} is a folder.`);
    if (sizeBytes === 0) {
      const isRewrite = !this.#isYoung(file);
      if (isRewrite && ++this.#rewrites > MAX_GUARDED_REWRITES) this.#node(file).madeAfterSyncs = this.#syncs;
      await this.#dropClusters(file);
      return this.change(file, { sizeBytes, modified: new Date() });
    }
    const chain = await this.#allocate(file, sizeBytes);
    await this.#padWithZeroes(file, chain, sizeBytes);
    await this.change(file, { sizeBytes, modified: new Date() });
    if (chain.sizeBytes - sizeBytes < this.#fat.geometry.clusterBytes || (await this.#isShared(file))) return;
    // The entry must have its new size before the chain gets its new end, and that before the rest is freed.
    await this.sync();
    this.#pending.outdate(chain.cut(sizeBytes));
    await this.#fat.table.link([{ cluster: chain.lastCluster as number, count: 1 }]);
    await this.#fat.table.save();
  }

  /** Checks that an entry may be removed or replaced, and reads what that needs. */
  async #checkRemovable(entry: FatEntry): Promise<void> {
    await this.#pending.survey();
    if (!entry.isFolder || (await this.#folderOf(entry)).names.size === 0) return;
    throw new FatRefusal("ENOTEMPTY", `The folder ${this.pathOf(entry)} is not empty.`);
  }

  async #discard(entry: FatEntry): Promise<void> {
    const node = this.#node(entry);
    node.parent = undefined;
    if (node.opens > 0) this.#orphans.add(entry);
    else await this.#dropClusters(entry);
  }

  #parentFolder(entry: FatEntry): Promise<Folder> {
    const { parent } = this.#node(entry);
    if (!parent) throw new FatRefusal("ENOENT", `${entry.name} has been removed.`);
    return this.#folderOf(parent);
  }

  /** Removes a file or an empty folder. A file that is open stays usable until it is closed. */
  async remove(entry: FatEntry): Promise<void> {
    this.checkWritable();
    await this.#checkRemovable(entry);
    const folder = await this.#parentFolder(entry);
    folder.names.remove(entry);
    folder.erase(entry);
    this.#pending.changed(folder);
    await this.#discard(entry);
  }

  /** Moves an entry, replacing what has that name. The new entry is on the device before the old one is erased. */
  async rename(entry: FatEntry, parent: FatEntry, name: string): Promise<void> {
    this.checkWritable();
    const from = await this.#parentFolder(entry);
    const found = await this.find(parent, name);
    if (found === entry && name === entry.name) return;
    const replaced = found === entry ? undefined : found;
    if (this.#lineage(parent).includes(entry)) throw new FatRefusal("EINVAL", "A folder cannot be moved into itself.");
    if (replaced && replaced.isFolder !== entry.isFolder) {
      throw new FatRefusal(replaced.isFolder ? "EISDIR" : "ENOTDIR", `${this.pathOf(replaced)} is of another kind.`);
    }
    if (replaced) await this.#checkRemovable(replaced);
    const moved = entry.isFolder ? await this.#folderOf(entry) : undefined;
    const to = replaced ? await this.#folderOf(parent) : await this.#makeRoom(parent, name);
    const isYoung = this.#isYoung(entry) && !replaced;

    await this.save();
    if (replaced) await this.#device.flush();
    const [oldPlace, record] = [{ ...entry }, from.record(entry)];
    from.names.remove(entry);
    if (replaced) to.substitute(replaced, entry, record);
    else to.add(entry, name, record);
    Object.assign(this.#node(entry), { parent, madeAfterSyncs: isYoung ? this.#syncs : undefined });
    moved?.setParent(parent.firstCluster);
    if (replaced) await this.#discard(replaced);
    for (const folder of moved ? [to, moved] : [to]) this.#pending.changed(folder);
    // Within one sector, both changes reach the disk or neither does.
    if (from !== to || !inOneSector(oldPlace, entry)) {
      await this.save();
      if (!isYoung) await this.#device.flush();
    }
    from.erase(oldPlace);
    this.#pending.changed(from);
    await this.save();
  }

  open(file: FatEntry): void {
    this.#node(file).opens++;
  }

  isOpen(file: FatEntry): boolean {
    return this.#node(file).opens > 0;
  }

  async release(file: FatEntry): Promise<void> {
    if (--this.#node(file).opens === 0 && this.#orphans.delete(file)) await this.#dropClusters(file);
  }

  /** Writes the changes so far, in an order that keeps older files safe. */
  save(): Promise<void> {
    return this.#pending.save();
  }

  /** Makes the changes so far survive a power cut. */
  async sync(): Promise<void> {
    await this.#pending.sync();
    this.#syncs++;
    this.#rewrites = 0;
  }

  /** Syncs, and marks the file system as clean unless a removed file is still open. It can be used further. */
  async settle(): Promise<void> {
    await this.sync();
    if (this.#orphans.size === 0) await this.#pending.finish();
  }

  /** Settles, as if every file had been closed. */
  async close(): Promise<void> {
    for (const file of this.#orphans) await this.#dropClusters(file);
    this.#orphans.clear();
    await this.settle();
  }
}
