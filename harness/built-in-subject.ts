// Plain, half-encrypted and encrypted disks of a built-in guest system, for scenarios to run against.
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { cacheName, type ReleaseOptions } from "../vm-images/apt.js";
import { cached } from "../vm-images/cache.js";
import { debianGuest } from "../vm-images/debian.js";
import { copyImage } from "../vm-images/disk-image.js";
import { MARKERS } from "../vm-images/markers.js";
import { productDigest } from "../vm-images/node-payload.js";
import { type SmallGuestOptions, smallGuest } from "../vm-images/small.js";
import { EXIT_PAUSED, runTrackzero } from "./run-trackzero.js";
import type { BootOptions, DiskState, Subject, TestDisk } from "./scenario.js";

/** The guests hold nothing secret. It has both cases, a digit and symbols, so that typing it proves something. */
const PASSWORD = "Correct horse, battery 42!";

export interface BuiltInOptions extends ReleaseOptions, Pick<SmallGuestOptions, "layout" | "node"> {
  /** The default is "small". Any other guest is a raw image, in the cache, with a serial root shell. */
  readonly guest?: "small" | "debian" | { readonly name: string; readonly image: () => Promise<string> };
  /** More flags for `system encrypt`, such as ["--format", "truecrypt"]. */
  readonly encryptFlags?: readonly string[];
  readonly machine?: BootOptions;
}

function diskIn(folder: string): TestDisk {
  return { path: join(folder, "disk.img"), format: "raw", rescueIso: join(folder, "rescue.iso") };
}

async function copyDisk(from: TestDisk, folder: string): Promise<TestDisk> {
  const disk = diskIn(folder);
  await copyImage(from.path, disk.path);
  await copyFile(from.rescueIso, disk.rescueIso);
  return disk;
}

/** A guest of our own. Each build of the package encrypts it once, and scenarios get copies from the cache. */
export function builtInSubject(options: BuiltInOptions = {}): Subject {
  const { guest = "small", signal } = options;
  const name = typeof guest === "string" ? guest : guest.name;
  // The small guest's initramfs holds our script already, and it has nothing to install one with.
  const smallFlags = ["--os", "none", "--no-pretest", "--no-iso-check"];
  const encryptFlags = [...(guest === "small" ? smallFlags : []), ...(options.encryptFlags ?? [])];

  function plainImage(): Promise<string> {
    if (typeof guest !== "string") return guest.image();
    return guest === "small" ? smallGuest(options) : debianGuest(options);
  }

  async function encryptHalf(folder: string): Promise<void> {
    const { path, rescueIso } = diskIn(folder);
    await copyImage(await plainImage(), path);
    const args = ["system", "encrypt", path, "--rescue-iso", rescueIso, "--stop-at", "50", ...encryptFlags];
    await runTrackzero(args, { password: PASSWORD, exitCode: EXIT_PAUSED, signal });
  }

  async function encryptRest(folder: string): Promise<void> {
    const { path } = await copyDisk(await cachedDisk("half"), folder);
    await runTrackzero(["system", "resume", path], { password: PASSWORD, signal });
  }

  async function cachedDisk(state: "half" | "encrypted"): Promise<TestDisk> {
    const recipe = [await plainImage(), encryptFlags, await productDigest()];
    return diskIn(
      await cached(
        cacheName(`${name}-${state}`, options),
        recipe,
        state === "half" ? encryptHalf : encryptRest,
        options,
      ),
    );
  }

  async function copy(state: DiskState, folder: string): Promise<TestDisk> {
    if (state !== "plain") return copyDisk(await cachedDisk(state), folder);
    await copyImage(await plainImage(), diskIn(folder).path);
    return diskIn(folder);
  }

  return {
    name: `the built-in ${name} guest`,
    password: PASSWORD,
    encryptFlags,
    givesProof: true,
    mayDecrypt: true,
    hasShell: true,
    markers: Object.values(MARKERS),
    machine: options.machine ?? {},
    copy,
  };
}
