// Plain, half-encrypted and encrypted copies of a user's disk image, for scenarios to run against.
import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { openDisk } from "../src/disk/image/image.js";
import { errorMessage, RefusedError, UsageError } from "../src/errors.js";
import { runTool } from "../src/host/run.js";
import { using } from "../src/host/using.js";
import type { Observer } from "../src/progress.js";
import type { Bus } from "../src/qemu/options.js";
import { STRANGER_BUS, STRANGER_MEMORY_MIB, STRANGER_TIMEOUT_MS } from "../src/system/boot-test/pretest.js";
import { findDescriptor } from "../src/system/drive/drive.js";
import { systemStatus } from "../src/system/preflight/status.js";
import { NEEDS_PLAINTEXT } from "./run-scenario.js";
import { EXIT_PAUSED, runTrackzero } from "./run-trackzero.js";
import { type DiskState, NotChecked, type Subject, type TestDisk } from "./scenario.js";
import { randomPassword } from "./scenario-actions.js";

export interface ImageOptions extends Observer {
  /** Needed for an encrypted image. A plain one is encrypted under a random password unless this gives one. */
  readonly password?: string;
  /** The encrypted image's own rescue disk, to be tried in place of a new one. */
  readonly rescueIso?: string;
  /** Lets scenarios decrypt a copy of an encrypted image into scratch files. */
  readonly allowPlaintext?: boolean;
  /** For a plain image, as in `system encrypt`. */
  readonly os?: "auto" | "none";
  /** Texts that the plaintext holds, to be searched for in the ciphertext. */
  readonly markers?: readonly string[];
  readonly bus?: Bus;
  readonly memoryMib?: number;
  readonly timeoutMs?: number;
}

function once<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

async function overlayOn(base: TestDisk, folder: string): Promise<TestDisk> {
  const path = join(folder, "overlay.qcow2");
  await runTool("qemu-img", ["create", "-q", "-f", "qcow2", "-F", base.format, "-b", base.path, path]);
  return { path, format: "qcow2", rescueIso: base.rescueIso };
}

/** Encrypting refuses an overlay, which would in any case grow as large as a copy. */
async function flatCopy(base: TestDisk, folder: string, signal?: AbortSignal): Promise<TestDisk> {
  await mkdir(folder, { recursive: true });
  const path = join(folder, "disk.img");
  await runTool("qemu-img", ["convert", "-f", base.format, "-O", "raw", base.path, path], { cancelSignal: signal });
  return { path, format: "raw", rescueIso: base.rescueIso };
}

async function examine(path: string, options: ImageOptions) {
  const { state, foreign, running } = await systemStatus(path);
  if (foreign) {
    throw new RefusedError(`${path} seems to be encrypted by another program.`, "Verify a plain copy of it instead.");
  }
  if (running || state === "decrypting") {
    throw new RefusedError(`${path} is being converted.`, "Let that finish, then verify it.");
  }
  if (state !== "plain" && options.password === undefined) {
    throw new UsageError(`${path} is encrypted, so its password is needed. Give --password-file.`);
  }
  if (state === "plain" && options.rescueIso !== undefined) {
    throw new UsageError(`${path} is not encrypted, so it has no rescue disk to try. Leave out --rescue-iso.`);
  }
  return using(openDisk(path), async (disk) => ({
    state,
    format: disk.format,
    descriptor: await findDescriptor(disk),
  }));
}

/**
 * Somebody's image, plain or encrypted, which is only ever read. Scenarios get overlays on it or on copies of it
 * in `folder`, which the caller removes.
 */
export async function imageSubject(path: string, folder: string, options: ImageOptions = {}): Promise<Subject> {
  const { signal, password = randomPassword() } = options;
  const { state, format, descriptor } = await examine(path, options);
  const rescueIso = resolve(options.rescueIso ?? join(folder, "rescue.iso"));
  const original: TestDisk = { path: resolve(path), format, rescueIso };
  const givesProof = descriptor ? descriptor.linuxIntegration : options.os !== "none";
  const mayDecrypt = state === "plain" || options.allowPlaintext === true;
  // The scenarios do the booting, and so a failure comes with its screen.
  const encryptFlags = ["--os", givesProof ? "auto" : "none", "--no-pretest", "--no-iso-check"];

  async function convert(base: TestDisk, name: string, verb: string, flags: string[] = []): Promise<TestDisk> {
    const copy = await flatCopy(base, join(folder, name), signal);
    const exitCode = flags.includes("--stop-at") ? EXIT_PAUSED : 0;
    await runTrackzero(["system", verb, copy.path, ...flags], { password, signal, exitCode });
    return copy;
  }

  const plain = once(async () => (state === "plain" ? original : convert(original, "plain", "decrypt")));
  const half = once(async () => {
    const iso = join(folder, "rescue-of-copy.iso");
    const flags = ["--rescue-iso", iso, "--stop-at", "50", ...encryptFlags];
    return convert({ ...(await plain()), rescueIso: iso }, "half", "encrypt", flags);
  });
  const encrypted = once(async () => {
    if (state === "plain") return convert(await half(), "encrypted", "resume");
    const disk = state === "encrypted" ? original : await convert(original, "encrypted", "resume");
    if (options.rescueIso !== undefined) return disk;
    // With damaged key data this fails, but a boot shows that fault better.
    const { path: overlay } = await overlayOn(disk, folder);
    await runTrackzero(["rescue", "create", overlay, "-o", rescueIso], { password, signal }).catch((error: unknown) => {
      signal?.throwIfAborted();
      options.onWarning?.(`No rescue disk could be made. ${errorMessage(error)}`);
    });
    return disk;
  });

  async function copy(wanted: DiskState, into: string): Promise<TestDisk> {
    if (wanted === "encrypted") return overlayOn(await encrypted(), into);
    if (!mayDecrypt) throw new NotChecked(NEEDS_PLAINTEXT);
    if (wanted === "half") return flatCopy(await half(), into, signal);
    return flatCopy({ ...(await plain()), rescueIso: join(into, "rescue.iso") }, into, signal);
  }

  const {
    markers = [],
    bus = STRANGER_BUS,
    memoryMib = STRANGER_MEMORY_MIB,
    timeoutMs = STRANGER_TIMEOUT_MS,
  } = options;
  const machine = { disk: { bus }, memoryMib, timeoutMs };
  return { name: path, password, encryptFlags, givesProof, mayDecrypt, hasShell: undefined, markers, machine, copy };
}
