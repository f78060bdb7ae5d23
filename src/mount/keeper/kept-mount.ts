// One mount, as its keeper holds it: the open volume, the layers over it, and what has happened to them.

import { existsSync } from "node:fs";
import { TrackzeroError } from "../../errors.js";
import { tryTool } from "../../host/run.js";
import type { Observer } from "../../progress.js";
import type { OpenVolume } from "../../volume/open.js";
import type { Attachment } from "../attach/attachment.js";
import { CHANGE_FLAGS, type MountedFilesystem, mountFilesystem } from "../attach/filesystems.js";
import { damagePreventedMessage } from "../attach/hidden-volume-protection.js";
import { isRoot } from "../kernel/mount-table.js";
import { readStack } from "../kernel/stack.js";
import type { MountProblem } from "../mounted-volume.js";
import { recordPath, removePlace, type Slot, writeMountRecord } from "../runtime/slots.js";
import type { WatchedVolume } from "./container-watch.js";
import { lastCopyMessage, type ReleaseOptions, release } from "./dismount-steps.js";
import { probeDriver } from "./driver-probe.js";
import { reportingFailedWrites, stoppingWrites } from "./failed-writes.js";
import { Health } from "./health.js";
import { lossMessage } from "./losses.js";
import type { KeptState } from "./mount-state.js";
import { tellUser } from "./notify.js";
import { attach, type KeeperRequest } from "./open.js";

export class KeptMount {
  readonly slot: Slot;
  /** What ended the mount's working life, if a FUSE program under it has died. */
  crash: string | undefined;
  /** A dismount has been tried and has failed. */
  resistedClosing = false;
  readonly #request: KeeperRequest;
  readonly #volume: OpenVolume;
  readonly #health: Health;
  readonly #onTrouble: () => void;
  #attachment: Attachment | undefined;
  #filesystem: MountedFilesystem | undefined;
  /** What our server answers to every write after the first that was lost. */
  #writeObstacle: unknown;
  #driverStoppedWriting = false;
  #damagePrevented = false;

  constructor(request: KeeperRequest, slot: Slot, { volume, container }: WatchedVolume, onTrouble: () => void) {
    this.slot = slot;
    this.#request = request;
    this.#volume = volume;
    this.#onTrouble = onTrouble;
    this.#health = new Health(slot, {
      container,
      isProtecting: async () => (await this.#attachment?.hasRefusedWrite?.()) === true,
      onNews: (problem) => this.#announce(problem),
    });
  }

  #announce(problem: MountProblem): void {
    const { path } = this.slot;
    const isLoss = this.#health.causes.includes(problem);
    if (problem.code === "container-unusable") this.#writeObstacle ??= new TrackzeroError(problem.message);
    const message = isLoss ? lossMessage({ path, causes: [problem] }) : lastCopyMessage(this.slot);
    void tellUser(this.#request.terminal, message, isLoss ? "may have lost data" : "needs your attention");
    this.#onTrouble();
  }

  /** Makes the plaintext a device, and mounts the file system on it. */
  async bringUp(observer: Observer): Promise<void> {
    const { path, driver, filesystem, filesystemOptions, terminal } = this.#request;
    const reporting = reportingFailedWrites(this.#volume.device, (error) => {
      this.#writeObstacle ??= error;
      this.#health.writeFailed(error);
    });
    const volume = { ...this.#volume, device: stoppingWrites(reporting, () => this.#writeObstacle) };
    this.#attachment = await attach(volume, this.slot, { driver, ...observer }, () => {
      this.#damagePrevented = true;
      void tellUser(terminal, damagePreventedMessage(path), "has turned read-only");
      this.#onTrouble();
    });
    // Only from here on do the devices' names in the kernel's log mean this volume.
    await writeMountRecord({ ...this.slot, kernelLogPosition: this.#health.followKernel() });
    const { mountPoint, readOnly } = this.slot;
    if (mountPoint === null) return;
    const { device, image } = this.#attachment;
    const request = { path, device, image, mountPoint, readOnly, type: filesystem, options: filesystemOptions };
    this.#filesystem = await mountFilesystem({ ...request, ...observer });
    await this.probe();
  }

  hasRecord(): boolean {
    return existsSync(recordPath(this.slot));
  }

  hasOutlivedItsCaller(): boolean {
    const { callerPid } = this.#request;
    return callerPid !== undefined && process.ppid !== callerPid;
  }

  async activity(): Promise<number | undefined> {
    return this.#attachment?.activity();
  }

  #died(words: string): void {
    this.crash ??= words;
    this.#health.lose({ code: "driver-died", message: words });
  }

  /** A driver also ends with an error when its writes were refused, which has been reported in its own right. */
  #lookAtDriver(): void {
    const words = this.#filesystem?.helper?.failure();
    if (words && !this.#damagePrevented && this.#writeObstacle === undefined) this.#died(words);
  }

  /** Catches up with the container, the kernel's log and the FUSE programs. It does no I/O on the volume. */
  async look(): Promise<void> {
    await this.#health.look();
    this.#lookAtDriver();
    const server = this.#attachment?.helper;
    if (!server || server.running()) return;
    const { loops, mounts } = await readStack(this.slot);
    const words = server.failure() ?? (loops.length + mounts.length > 0 ? "nbdfuse was stopped." : undefined);
    if (words) this.#died(words);
  }

  /** Like `look`, and it also asks the file system. */
  async probe(): Promise<void> {
    await this.look();
    const answer = await probeDriver(await readStack(this.slot));
    this.#driverStoppedWriting = answer === "read-only";
    if (answer === "dead") this.#died("Its file system's driver has died.");
  }

  /** A write that is still in the kernel's cache has met neither a full disk nor the hidden volume's protection. */
  async writeOutIfAtRisk(): Promise<void> {
    if (this.#volume.hiddenRange || this.#health.container?.sparse) await this.#health.writeOut();
  }

  /** Whether somebody else has taken away the file system or, if there is none, the device. */
  async wasUnmounted(): Promise<boolean> {
    const { mounts, mappings, imageMounted } = await readStack(this.slot);
    return this.#filesystem ? mounts.length === 0 : mappings.length === 0 && !imageMounted;
  }

  /** So that programs get an error at once, not when the kernel writes its cache. It fails while one is writing. */
  async turnReadOnlyAfterTrouble(): Promise<void> {
    if (!isRoot() || (!this.#damagePrevented && this.#health.causes.length === 0)) return;
    for (const { mountPoint, readOnly } of (await readStack(this.slot)).reachable) {
      if (!readOnly) await tryTool("mount", [...CHANGE_FLAGS, "ro", mountPoint]);
    }
  }

  #refusingWrites(): string | undefined {
    if (this.#health.failedWrites > 0 && this.#writeObstacle !== undefined) return "a write to it failed";
    if (this.#writeObstacle !== undefined && this.#attachment?.driver === "fuse") return "its container is unusable";
    return this.#driverStoppedWriting ? "its file system's driver has stopped writing" : undefined;
  }

  state(): KeptState {
    const { info, hiddenRange } = this.#volume;
    const said = [...(this.#filesystem?.said() ?? []), ...this.#health.driverLines];
    return {
      filesystem: this.#filesystem?.type ?? null,
      failedWrites: this.#health.failedWrites,
      problems: this.#health.problems(),
      refusingWrites: this.#refusingWrites(),
      driverSaid: [...new Set(said)].join(" "),
      hiddenProtected: hiddenRange !== undefined,
      damagePrevented: this.#damagePrevented,
      info,
    };
  }

  /** What a dismount has to report. */
  outcome(): { crash: string | undefined; damagePrevented: boolean; causes: readonly MountProblem[] } {
    return { crash: this.crash, damagePrevented: this.#damagePrevented, causes: this.#health.causes };
  }

  /** If this throws, the volume is still open, and it can be tried again. */
  async close(options: ReleaseOptions): Promise<void> {
    const driver = this.#filesystem?.helper;
    await this.probe();
    await release(this.slot, this.#health, { ...options, driver, broken: this.crash !== undefined }).catch((error) => {
      this.resistedClosing = true;
      throw error;
    });
    this.#lookAtDriver();
    driver?.kill("SIGKILL");
    const lastFlushFailed = (error: unknown): void => this.#health.writeFailed(error);
    await this.#attachment?.close().catch(lastFlushFailed);
    await this.#volume.close().catch(lastFlushFailed);
    await this.#health.close();
    await removePlace(this.slot);
  }
}
