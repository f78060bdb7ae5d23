// Mounts a volume, by starting a keeper for it.

import { realpath, stat } from "node:fs/promises";
import { delimiter, isAbsolute, join, resolve } from "node:path";
import { errorMessage, TrackzeroError, WrongPasswordError } from "../errors.js";
import { runtimeFolder } from "../host/folders.js";
import { type Observer, withoutRepeats } from "../progress.js";
import { type Credentials, kdfPassword } from "../volume/unlock/credentials.js";
import { cachePassword, wakeAgent } from "./agent/client.js";
import { allBut } from "./hidden-password.js";
import type { KeeperReport } from "./keeper/main.js";
import { currentTerminal } from "./keeper/notify.js";
import type { KeeperRequest } from "./keeper/open.js";
import { sendRequest } from "./keeper/request.js";
import { canonical, isRoot, isWithin } from "./kernel/mount-table.js";
import { checkMountable, mountPointWarnings, newMountWarnings, wantsReadOnly } from "./mount-checks.js";
import type { MountOptions } from "./mount-options.js";
import type { MountedVolume } from "./mounted-volume.js";
import { driveOf } from "./open-target.js";
import { leaveInBackground, startInBackground } from "./runtime/background.js";
import { fromFailure } from "./runtime/messages.js";

/** Where volumes go that are given no mount point: `name` and the slot's number, in /media or the runtime folder. */
export async function defaultMountPrefix(name = "trackzero"): Promise<string> {
  return join(isRoot() ? "/media" : await runtimeFolder(), name);
}

/** Credentials that mean the same in another process. A keyfile that is a pipe can only be read here, and once. */
export async function portable(credentials: Credentials): Promise<Credentials> {
  const keyfiles = await Promise.all((credentials.keyfiles ?? []).map((path) => realpath(path).catch(() => "")));
  const kinds = await Promise.all(keyfiles.map((path) => stat(path).catch(() => undefined)));
  if (kinds.every((kind) => kind?.isFile() || kind?.isDirectory())) return { ...credentials, keyfiles };
  return { password: await kdfPassword(credentials), pim: credentials.pim };
}

async function targetOf({ filesystem, mountPoint, mountPrefix }: MountOptions): Promise<KeeperRequest["target"]> {
  if (filesystem === "none") return null;
  if (mountPoint !== undefined) return { mountPoint: await canonical(mountPoint) };
  return { prefix: resolve(mountPrefix ?? (await defaultMountPrefix())) };
}

/** A keeper that looked for a tool inside its own volume would wait for itself. */
async function searchPathOutside(target: KeeperRequest["target"]): Promise<string> {
  const folders = await Promise.all((process.env.PATH ?? "").split(delimiter).filter(isAbsolute).map(canonical));
  const inside = (folder: string): boolean =>
    target !== null && ("prefix" in target ? folder.startsWith(target.prefix) : isWithin(folder, target.mountPoint));
  return [...folders.filter((folder) => !inside(folder)), "/usr/bin", "/bin"].join(delimiter);
}

async function runKeeper(request: KeeperRequest, { onProgress, onWarning, signal }: Observer): Promise<MountedVolume> {
  const keeper = startInBackground(new URL("keeper/main.js", import.meta.url), {
    PATH: await searchPathOutside(request.target),
  });
  const cancel = (): void => void keeper.kill("SIGTERM");
  signal?.addEventListener("abort", cancel);
  try {
    return await new Promise<MountedVolume>((resolve, reject) => {
      keeper.on("message", (report: KeeperReport) => {
        if ("progress" in report) onProgress?.(report.progress);
        else if ("warning" in report) onWarning?.(report.warning);
        else if ("mounted" in report) resolve(report.mounted);
        else reject(signal?.aborted ? signal.reason : fromFailure(report.failure));
      });
      keeper.on("error", reject).on("disconnect", () => {
        reject(signal?.aborted ? signal.reason : new TrackzeroError(`The process mounting ${request.path} has died.`));
      });
      sendRequest(keeper, request);
      if (signal?.aborted) cancel();
    });
  } finally {
    signal?.removeEventListener("abort", cancel);
    leaveInBackground(keeper);
  }
}

/**
 * Mounts a volume, through dm-crypt or FUSE. A background process holds it until it is dismounted, so the mount
 * outlives the caller. Of several credentials, the first that opens the volume is used.
 */
export async function mountVolume(
  path: string,
  credentials: Credentials | readonly Credentials[],
  options: MountOptions = {},
): Promise<MountedVolume> {
  await checkMountable(path, options);
  const given = [credentials, options.protectHidden].flat();
  const candidates = await Promise.all([credentials].flat().map(portable));
  const protectHidden = options.protectHidden && (await portable(options.protectHidden));
  try {
    return await mountPortably(path, candidates, { ...options, protectHidden });
  } finally {
    // A password that a pipe's keyfile was mixed into is ours to wipe. The others are the caller's.
    for (const password of [...candidates, protectHidden].map((one) => one?.password)) {
      if (password instanceof Uint8Array && !given.some((one) => one?.password === password)) password.fill(0);
    }
  }
}

async function mountPortably(path: string, candidates: Credentials[], options: MountOptions): Promise<MountedVolume> {
  const { system, hash, backupHeader, updateTimestamps, headerFile, protectHidden } = options;
  if (protectHidden && (await allBut(candidates, protectHidden)).length === 0) {
    throw new WrongPasswordError(
      `The same password was given for ${path} and for its hidden volume, which has another.\n` +
        "Give the outer volume's password first, and the hidden volume's for protecting it.",
    );
  }
  const drive = system ? await driveOf(path) : { path };
  const request: KeeperRequest = {
    path: await canonical(drive.path),
    credentials: candidates,
    access: {
      ...{ system, hash, backupHeader, updateTimestamps },
      readOnly: wantsReadOnly(options),
      partition: options.partition ?? drive.partition,
      headerFile: headerFile && (await canonical(headerFile)),
      protectHidden,
    },
    target: await targetOf(options),
    filesystem: options.filesystem === "auto" ? undefined : options.filesystem,
    filesystemOptions: options.filesystemOptions ?? [],
    driver: options.driver ?? "auto",
    slot: options.slot,
    autoDismount: { idleMinutes: 0, onSleep: false, force: false, wipeCache: true, ...options.autoDismount },
    terminal: await currentTerminal(),
    callerPid: options.endsWithCaller ? process.pid : undefined,
    asked: {
      ...{ system, partition: options.partition, filesystem: options.filesystem },
      path: resolve(path),
      mountPoint: options.mountPoint && resolve(options.mountPoint),
      readOnly: wantsReadOnly(options),
      mountOptions: options.filesystemOptions,
    },
  };
  const { target } = request;
  const covered = target && "mountPoint" in target ? await mountPointWarnings(target.mountPoint) : [];
  // The keeper and the agent may have the same thing to say.
  const observer = withoutRepeats(options);
  const volume = await runKeeper(request, observer);
  for (const warning of [...covered, ...(await newMountWarnings(volume))]) options.onWarning?.(warning);
  try {
    const [only, another] = candidates;
    if (options.cachePassword && only && !another) await cachePassword(only, observer);
    await wakeAgent(request.autoDismount, options);
  } catch (error) {
    options.onWarning?.(`${path} is mounted, but no password is cached or timer set: ${errorMessage(error)}`);
  }
  return volume;
}
