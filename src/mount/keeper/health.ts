// What has gone wrong with one mount, gathered from our own server, the kernel's log and the container.
import { statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { tryTool } from "../../host/run.js";
import { MIB } from "../../sizes.js";
import { devicePath } from "../kernel/block-devices.js";
import { followKernelLog, type KernelLog, namesDevice, tellsOfLostWrite } from "../kernel/kernel-log.js";
import { kernelNamesOf, readStack, topDevice } from "../kernel/stack.js";
import type { MountProblem } from "../mounted-volume.js";
import type { Slot } from "../runtime/slots.js";
import type { ContainerWatch } from "./container-watch.js";
import { failedWrite } from "./failed-writes.js";
import { noteLoss } from "./losses.js";

const DRIVER_LINES_KEPT = 3;

export interface HealthOptions {
  readonly container?: ContainerWatch | undefined;
  /** What was noted before the keeper died. */
  readonly causes?: readonly MountProblem[] | undefined;
  /** Whether hidden-volume protection has begun to refuse writes, which the kernel then reports like failed ones. */
  readonly isProtecting?: (() => Promise<boolean>) | undefined;
  /** Hears of each new cause of loss, and of the container's deletion. */
  readonly onNews?: ((problem: MountProblem) => void) | undefined;
}

export class Health {
  /** Why data may be lost: the first problem of each kind. */
  readonly causes: MountProblem[];
  readonly container: ContainerWatch | undefined;
  failedWrites = 0;
  containerProblem: MountProblem | undefined;
  /** The latest warnings of the kernel's file system driver. */
  driverLines: string[] = [];
  readonly #slot: Slot;
  readonly #options: HealthOptions;
  #log: KernelLog | undefined;
  #noting: Promise<void> = Promise.resolve();

  constructor(slot: Slot, options: HealthOptions) {
    this.#slot = slot;
    this.#options = options;
    this.causes = [...(options.causes ?? [])];
    this.container = options.container;
  }

  /** Starts to read the kernel's log, from a position or from now, and returns that position. */
  followKernel(after?: number): number {
    this.#log = followKernelLog(after);
    return this.#log.position();
  }

  /** Records a reason why written data may be gone. A read-only mount has none to lose. */
  lose(cause: MountProblem): void {
    if (this.#slot.readOnly || this.causes.some(({ code }) => code === cause.code)) return;
    this.causes.push(cause);
    this.#noting = this.#noting.then(() => noteLoss({ ...this.#slot, causes: this.causes }));
    this.#options.onNews?.(cause);
  }

  writeFailed(error: unknown): void {
    this.failedWrites += 1;
    this.lose(failedWrite(error));
  }

  async #kernelLostWrite(words: string): Promise<void> {
    if (await this.#options.isProtecting?.()) return;
    // Through dm-crypt every cause becomes "I/O error".
    const disk = this.container?.sparse ? await statfs(dirname(this.#slot.path)).catch(() => undefined) : undefined;
    const isFull = disk !== undefined && disk.blocks > 0 && disk.bavail * disk.bsize < MIB;
    this.writeFailed(isFull ? `no space left on the container's disk; ${words}` : words);
  }

  async #lookAtContainer(): Promise<void> {
    if (this.containerProblem?.code === "container-unusable") return;
    const [before, now] = [this.containerProblem, await this.container?.check()];
    this.containerProblem = now;
    if (now?.code === "container-unusable") this.lose(now);
    if (now?.code === "container-deleted" && before?.code !== now.code) this.#options.onNews?.(now);
  }

  async #lookAtKernelLog(): Promise<void> {
    const lines = this.#log?.read() ?? [];
    if (lines.length === 0) return;
    const stack = await readStack(this.#slot);
    for (const line of lines.filter((text) => namesDevice(text, kernelNamesOf(stack)))) {
      if (!tellsOfLostWrite(line)) this.driverLines = [...this.driverLines, line].slice(-DRIVER_LINES_KEPT);
      // Without dm-crypt our own server has counted it already.
      else if (stack.mappings.length > 0) await this.#kernelLostWrite(line);
    }
  }

  async look(): Promise<void> {
    await this.#lookAtContainer();
    await this.#lookAtKernelLog();
  }

  /** Has the kernel write out what it has cached, since only then does a write fail, and takes a look. */
  async writeOut(): Promise<void> {
    const stack = await readStack(this.#slot);
    const [mount, device] = [stack.reachable.find(({ type }) => !type.startsWith("fuse")), topDevice(stack)];
    const targets = [mount && ["--file-system", mount.mountPoint], device && [devicePath(device)]];
    for (const args of this.#slot.readOnly ? [] : targets.filter((target) => target !== undefined)) {
      const { stderr } = await tryTool("sync", args);
      if (stack.mappings.length > 0 && stderr.includes("error syncing"))
        await this.#kernelLostWrite(stderr.trim().replace(/^\S*sync: /, ""));
    }
    await this.look();
  }

  /** Everything that a user should know. */
  problems(): MountProblem[] {
    const { causes, containerProblem } = this;
    const isNew = containerProblem && !causes.some(({ code }) => code === containerProblem.code);
    return isNew ? [...causes, containerProblem] : [...causes];
  }

  /** Lets go of the log and the container, once the note of any loss is written. */
  async close(): Promise<void> {
    this.#log?.close();
    await this.#noting;
    await this.container?.close().catch(() => undefined);
  }
}
