// A keeper is the process that holds one mounted volume: its keys, its lock and, without dm-crypt, its NBD server.
// With one for each volume, a volume inside another never waits on its own process, and a crash costs one mount.
import { existsSync } from "node:fs";
import { TrackzeroError } from "../errors.js";
import { tryTool } from "../host/run.js";
import type { Observer } from "../progress.js";
import type { OpenVolume } from "../volume/open.js";
import type { Attachment } from "./attachment.js";
import { CHANGE_FLAGS, type MountedFilesystem, mountFilesystem } from "./filesystems.js";
import { attach, type KeeperRequest, register, unlock } from "./keeper-open.js";
import { type Answering, answerRequests, type Fields } from "./messages.js";
import { isRoot } from "./mount-table.js";
import type { MountedVolume } from "./mounted-volume.js";
import { tellUser } from "./notify.js";
import { damagePreventedMessage } from "./protection.js";
import { newPlace, type Place, recordPath, removePlace, type Slot } from "./slots.js";
import { forget, readStack, tearDown } from "./teardown.js";

const CHECK_INTERVAL_MS = 2000;

export class Keeper {
  readonly #request: KeeperRequest;
  readonly #volume: OpenVolume;
  #place: Place | undefined;
  #control: Answering | undefined;
  #slot: Slot | undefined;
  #attachment: Attachment | undefined;
  #filesystem: MountedFilesystem | undefined;
  #timer: NodeJS.Timeout | undefined;
  #damagePrevented = false;
  #remounted = false;
  #ready = false;
  #closed = false;
  /** Mounting, checking and dismounting take turns. */
  #turn: Promise<unknown> = Promise.resolve();

  private constructor(request: KeeperRequest, volume: OpenVolume) {
    this.#request = request;
    this.#volume = volume;
  }

  /** Mounts the volume. If any step fails, the earlier ones are undone. */
  static async start(request: KeeperRequest, observer: Observer): Promise<Keeper> {
    const keeper = new Keeper(request, await unlock(request, observer));
    try {
      await keeper.#inTurn(() => keeper.#mount(observer));
      return keeper;
    } catch (error) {
      await keeper.dismount(true).catch(() => undefined);
      throw error;
    }
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(work);
    this.#turn = result.catch(() => undefined);
    return result;
  }

  async #mount(observer: Observer): Promise<void> {
    const { path, driver, filesystem, filesystemOptions, terminal } = this.#request;
    const { readOnly } = this.#volume;
    this.#place = await newPlace();
    this.#control = await answerRequests(this.#place.controlSocket, (request) => this.#answer(request));
    this.#slot = await register(this.#request, this.#place, readOnly);
    this.#attachment = await attach(this.#volume, this.#slot, { driver, ...observer }, () => {
      this.#damagePrevented = true;
      void tellUser(terminal, damagePreventedMessage(path));
      this.#checkSoon(0);
    });
    const { mountPoint } = this.#slot;
    if (mountPoint !== null) {
      const { device, image } = this.#attachment;
      const request = { path, device, image, mountPoint, readOnly, type: filesystem, options: filesystemOptions };
      this.#filesystem = await mountFilesystem({ ...request, ...observer });
    }
    observer.signal?.throwIfAborted();
    this.#ready = true;
    this.#checkSoon(CHECK_INTERVAL_MS);
  }

  #checkSoon(delayMs: number): void {
    clearTimeout(this.#timer);
    if (this.#closed) return;
    this.#timer = setTimeout(async () => {
      await this.#inTurn(() => this.#check()).catch(() => undefined);
      this.#checkSoon(CHECK_INTERVAL_MS);
    }, delayMs);
  }

  /** What went wrong, if a FUSE program under the mount has crashed. */
  #crash(): string | undefined {
    return this.#attachment?.helper?.failure() ?? this.#filesystem?.helper?.failure();
  }

  /** Follows what others have done to the mount. */
  async #check(): Promise<void> {
    if (this.#closed || !this.#slot) return;
    // The runtime folder goes when its user logs out, and with it the only way to dismount.
    if (!existsSync(recordPath(this.#slot))) return this.#close(true);
    if (!this.#filesystem) return;
    const { mounts } = await readStack(this.#slot);
    // Somebody who unmounts or ejects the file system expects the volume to be locked again.
    if (mounts.length === 0) return this.#close(false);
    if (!this.#damagePrevented || this.#remounted || !isRoot()) return;
    // So that programs get an error at once, not when the kernel writes its cache. It fails while one is writing.
    const results = await Promise.all(
      mounts.map(({ mountPoint }) => tryTool("mount", [...CHANGE_FLAGS, "ro", mountPoint])),
    );
    this.#remounted = results.every(({ exitCode }) => exitCode === 0);
  }

  async #close(force: boolean): Promise<void> {
    if (this.#closed) return;
    if (this.#slot) await tearDown(this.#slot, force || this.#crash() !== undefined, this.#filesystem?.helper);
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#filesystem?.helper?.kill("SIGKILL");
    try {
      await (this.#attachment?.close() ?? Promise.resolve()).finally(() => this.#volume.close());
    } finally {
      if (this.#slot) await forget(this.#slot);
      else if (this.#place) await removePlace(this.#place);
      await this.#control?.close();
    }
  }

  async #answer(request: Fields): Promise<Fields> {
    switch (request.type) {
      case "activity":
        return { count: this.#ready ? await this.#attachment?.activity() : performance.now() };
      case "status":
        return this.#ready ? this.#status() : {};
      case "dismount": {
        const crash = this.#crash();
        await this.dismount(request.force === true);
        return { crash, damagePrevented: this.#damagePrevented };
      }
      default:
        throw new TrackzeroError("The keeper does not know this request.");
    }
  }

  async #status(): Promise<Fields> {
    const crash = this.#crash();
    const unmounted = this.#filesystem && this.#slot && (await readStack(this.#slot)).mounts.length === 0;
    if (crash !== undefined || unmounted) await this.dismount(false).catch(() => undefined);
    // A write that is still in the kernel's cache has not met the protection yet.
    else if (this.#volume.hiddenRange && !this.#damagePrevented && this.#slot?.mountPoint) {
      await tryTool("sync", ["--file-system", this.#slot.mountPoint]);
    }
    return this.#closed ? { crash } : { volume: this.describe() };
  }

  describe(): MountedVolume {
    const { info, readOnly, hiddenRange } = this.#volume;
    if (!this.#slot || !this.#attachment) throw new TrackzeroError(`${this.#request.path} is not mounted yet.`);
    const { slot, path, mountPoint } = this.#slot;
    const { device, driver } = this.#attachment;
    const damagePrevented = this.#damagePrevented;
    return {
      ...{ slot, path, mountPoint, device, driver },
      filesystem: this.#filesystem?.type ?? null,
      readOnly: readOnly || damagePrevented,
      hiddenProtected: hiddenRange !== undefined,
      damagePrevented,
      info,
    };
  }

  /** Once this has succeeded, nothing keeps the process alive. */
  dismount(force: boolean): Promise<void> {
    return this.#inTurn(() => this.#close(force));
  }
}
