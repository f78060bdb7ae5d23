// A keeper is the process that holds one mounted volume: its keys, its lock and, without dm-crypt, its NBD server.
// With one for each volume, a volume inside another never waits on its own process, and a crash costs one mount.

import { TrackzeroError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { MountedVolume } from "../mounted-volume.js";
import { type Answering, answerRequests, type Fields } from "../runtime/messages.js";
import { newPlace, type Place, removePlace } from "../runtime/slots.js";
import { within } from "../runtime/waiting.js";
import type { WatchedVolume } from "./container-watch.js";
import type { ReleaseOptions } from "./dismount-steps.js";
import { KeptMount } from "./kept-mount.js";
import { describeMount } from "./mount-state.js";
import { type KeeperRequest, openForKeeper, register } from "./open.js";

const CHECK_INTERVAL_MS = 2000;
/** `list` does not wait longer than these for a slow disk. */
const WRITE_OUT_PATIENCE_MS = 20_000;
const CLOSING_PATIENCE_MS = 15_000;

export class Keeper {
  readonly #opened: WatchedVolume;
  #place: Place | undefined;
  #control: Answering | undefined;
  #mount: KeptMount | undefined;
  #timer: NodeJS.Timeout | undefined;
  #ready = false;
  #closed = false;
  /** Mounting, checking and dismounting take turns. */
  #turn: Promise<unknown> = Promise.resolve();

  private constructor(opened: WatchedVolume) {
    this.#opened = opened;
  }

  /** Mounts the volume. If any step fails, the earlier ones are undone. */
  static async start(request: KeeperRequest, observer: Observer): Promise<Keeper> {
    const keeper = new Keeper(await openForKeeper(request, observer));
    try {
      await keeper.#inTurn(() => keeper.#begin(request, observer));
      return keeper;
    } catch (error) {
      await keeper.dismount(true).catch(() => undefined);
      throw error;
    }
  }

  async #begin(request: KeeperRequest, observer: Observer): Promise<void> {
    this.#place = await newPlace();
    this.#control = await answerRequests(this.#place.controlSocket, (fields) => this.#answer(fields));
    const slot = await register(request, this.#place, this.#opened.volume.readOnly);
    this.#mount = new KeptMount(request, slot, this.#opened, () => this.#checkSoon(0));
    await this.#mount.bringUp(observer);
    observer.signal?.throwIfAborted();
    this.#ready = true;
    this.#checkSoon(CHECK_INTERVAL_MS);
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(work);
    this.#turn = result.catch(() => undefined);
    return result;
  }

  #checkSoon(delayMs: number): void {
    clearTimeout(this.#timer);
    if (this.#closed) return;
    this.#timer = setTimeout(async () => {
      await this.#inTurn(() => this.#check()).catch(() => undefined);
      this.#checkSoon(CHECK_INTERVAL_MS);
    }, delayMs);
  }

  /** Follows what others have done to the mount. */
  async #check(): Promise<void> {
    if (this.#closed || !this.#ready || !this.#mount) return;
    // The runtime folder goes when its user logs out, and with it the only way to dismount.
    if (!this.#mount.hasRecord()) return this.#close({ force: true });
    await this.#mount.look();
    // Somebody who unmounts or ejects the file system expects the volume to be locked again.
    if ((await this.#mount.wasUnmounted()) || this.#mount.hasOutlivedItsCaller()) return this.#close({});
    await this.#mount.turnReadOnlyAfterTrouble();
  }

  async #close(options: ReleaseOptions): Promise<void> {
    if (this.#closed) return;
    if (this.#mount) await this.#mount.close(options);
    else await Promise.allSettled([this.#opened.close(), this.#place && removePlace(this.#place)]);
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#control?.close();
  }

  async #answer(request: Fields): Promise<Fields> {
    switch (request.type) {
      case "activity":
        return { count: this.#ready ? await this.#mount?.activity() : performance.now() };
      case "status":
        return this.#ready && this.#mount ? this.#status(this.#mount, request.writeOut === true) : {};
      case "dismount": {
        const warnings: string[] = [];
        const saveAs = typeof request.saveAs === "string" ? request.saveAs : undefined;
        const onWarning = (warning: string): void => void warnings.push(warning);
        await this.#inTurn(() => this.#close({ force: request.force === true, saveAs, onWarning }));
        return { warnings, ...this.#mount?.outcome() };
      }
      default:
        throw new TrackzeroError("The keeper does not know this request.");
    }
  }

  async #status(mount: KeptMount, writeOut: boolean): Promise<Fields> {
    if (writeOut) await within(WRITE_OUT_PATIENCE_MS, mount.writeOutIfAtRisk());
    await mount.probe();
    const isOver = mount.crash !== undefined || (await mount.wasUnmounted());
    if (isOver && !mount.resistedClosing) {
      await within(
        CLOSING_PATIENCE_MS,
        this.#inTurn(() => this.#close({})).catch(() => undefined),
      );
    }
    return this.#closed ? { crash: mount.crash } : { volume: mount.state() };
  }

  async describe(): Promise<MountedVolume> {
    if (!this.#mount) throw new TrackzeroError("The volume is not mounted yet.");
    return describeMount(this.#mount.slot, this.#mount.state());
  }

  /** Once this has succeeded, nothing keeps the process alive. */
  dismount(force: boolean): Promise<void> {
    return this.#inTurn(() => this.#close({ force }));
  }
}
