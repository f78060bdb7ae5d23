// The order in which changes reach the device, which is all that protects FAT from a power cut:
//
//   1. contents, new parts of folders, and new chains: nothing leads to these yet
//   2. the links from chains that were there before to their new clusters
//   3. entries
//   4. the freeing of clusters that entries no longer lead to
//
// A disk may reorder writes, so a flush separates the steps. Only a file that has never been flushed goes without:
// it has nothing to lose yet, and copying many small files would otherwise wait for the disk at each one.
import type { BlockDevice } from "../../disk/block-device.js";
import { type Allocator, openAllocator } from "./allocator.js";
import type { Chain } from "./chain.js";
import type { Folder } from "./folder.js";
import { findLeftovers, type Leftovers } from "./interrupted.js";
import type { Fat } from "./open-fat.js";
import { isDirty, saveFreeCount, setDirty } from "./state.js";
import { clustersIn, type Run } from "./table.js";

export interface GuardedDevice extends BlockDevice {
  /** The error of the first write or flush that failed. */
  failure(): unknown;
}

/** After one failed write nothing more is written, since it might lead to what is missing. Idle flushes are skipped. */
export function guardWrites(device: BlockDevice): GuardedDevice {
  let failure: unknown;
  let unflushed = false;
  async function guarded(work: () => Promise<void>): Promise<void> {
    if (failure) throw failure;
    try {
      await work();
    } catch (error) {
      failure = error;
      throw error;
    }
  }
  return {
    sizeBytes: device.sizeBytes,
    failure: () => failure,
    read: (target, offsetBytes) => device.read(target, offsetBytes),
    write: (source, offsetBytes) =>
      guarded(() => {
        unflushed = true;
        return device.write(source, offsetBytes);
      }),
    flush: () =>
      guarded(async () => {
        if (unflushed) await device.flush();
        unflushed = false;
      }),
    close: () => device.close(),
  };
}

interface Survey extends Pick<Leftovers, "shared"> {
  readonly wasDirty: boolean;
  readonly allocator: Allocator;
}

/** The changes that have been made in memory and not yet written. */
export class PendingChanges {
  readonly #fat: Fat;
  readonly #limitBytes: number;
  readonly #folders = new Set<Folder>();
  /** The chains that have grown, each with the link to its first new cluster unless all of it is new. */
  readonly #grown = new Map<Chain, { readonly from: number; readonly to: number } | undefined>();
  #outdated: Run[] = [];
  #outdatedCount = 0;
  #needsFlushes = false;
  #flagged = false;
  #survey: Survey | undefined;

  constructor(fat: Fat, limitBytes: number) {
    this.#fat = fat;
    this.#limitBytes = limitBytes;
  }

  /** Reads the whole table, so it is put off until something needs it. */
  async survey(): Promise<Survey> {
    if (this.#survey) return this.#survey;
    const wasDirty = await isDirty(this.#fat);
    const none: Leftovers = { claimed: new Set(), shared: new Set() };
    const { claimed, shared } = wasDirty ? await findLeftovers(this.#fat) : none;
    this.#survey = { wasDirty, shared, allocator: await openAllocator(this.#fat, this.#limitBytes, claimed) };
    return this.#survey;
  }

  /** How many clusters the next `sync` frees. */
  get outdatedCount(): number {
    return this.#outdatedCount;
  }

  has(folder: Folder): boolean {
    return this.#folders.has(folder);
  }

  changed(folder: Folder): void {
    this.#folders.add(folder);
  }

  /** Says that the next `save` changes something that a power cut must not harm. */
  requireFlushes(): void {
    this.#needsFlushes = true;
  }

  async extend(chain: Chain, count: number): Promise<void> {
    const runs = await (await this.survey()).allocator.take(count);
    const [from, to] = [chain.lastCluster, runs[0]?.cluster];
    if (to === undefined) return;
    if (from === undefined) this.#grown.set(chain, undefined);
    else if (this.#grown.has(chain)) await this.#fat.table.setNext(from, to);
    else this.#grown.set(chain, { from, to });
    chain.append(runs);
  }

  /** Frees clusters, once no entry on the device leads to them. Until then they are not used again. */
  outdate(runs: readonly Run[]): void {
    for (const run of runs) this.#outdated.push(run);
    this.#outdatedCount += clustersIn(runs);
  }

  async #flagAsDirty(): Promise<void> {
    if (this.#flagged) return;
    if (!(await this.survey()).wasDirty) await setDirty(this.#fat, true);
    await this.#fat.device.flush();
    this.#flagged = true;
  }

  /** Steps 1 to 3. Afterwards the changes survive the end of this process, but not yet a power cut. */
  async save(): Promise<void> {
    if (this.#folders.size === 0 && this.#grown.size === 0) return;
    const { device, table } = this.#fat;
    await this.#flagAsDirty();
    let needsFlush = this.#needsFlushes;
    // Free clusters hold noise, which must never be read as entries.
    for (const folder of this.#folders) if (await folder.saveUnreached()) needsFlush = true;
    await table.save();
    if (needsFlush) await device.flush();

    const links = [...this.#grown.values()].filter((link) => link !== undefined);
    for (const { from, to } of links) await table.setNext(from, to);
    await table.save();
    if (this.#needsFlushes) await device.flush();

    for (const folder of this.#folders) await folder.saveChanges();
    this.#folders.clear();
    this.#grown.clear();
    this.#needsFlushes = false;
  }

  /** All four steps. Afterwards every file survives a power cut. */
  async sync(): Promise<void> {
    this.#needsFlushes ||= this.#grown.size > 0;
    await this.save();
    await this.#fat.device.flush();
    if (this.#outdatedCount === 0) return;
    await this.#flagAsDirty();
    await (await this.survey()).allocator.release(this.#outdated);
    this.#outdated = [];
    this.#outdatedCount = 0;
    await this.#fat.table.save();
    await this.#fat.device.flush();
  }

  /** Syncs, and marks the file system as clean. One that was found dirty stays so: only a check can tell. */
  async finish(): Promise<void> {
    await this.sync();
    if (!this.#flagged) return;
    const { wasDirty, allocator } = await this.survey();
    await saveFreeCount(this.#fat, allocator.freeCount());
    if (!wasDirty) await setDirty(this.#fat, false);
    this.#flagged = false;
    await this.#fat.device.flush();
  }
}
