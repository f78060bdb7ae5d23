// The folders where trackzero keeps scratch files, sockets, caches, settings, state and escrow keys.
import { access, constants, lstat, mkdir, mkdtemp, rm } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { TrackzeroError } from "../errors.js";

/** Runs `work` with a fresh folder that only this user can enter, and removes the folder afterwards. */
export async function withScratchFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "trackzero-"));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function isWritable(path: string): Promise<boolean> {
  return access(path, constants.W_OK).then(
    () => true,
    () => false,
  );
}

/** This user's private folder for sockets. One that somebody else could have planted is rejected. */
export async function runtimeFolder(): Promise<string> {
  const uid = process.getuid?.() ?? 0;
  // Root has one folder, whether it came through sudo, a service or a login, whose own folder goes at logout.
  const given = process.env.XDG_RUNTIME_DIR;
  const isSystemWide = uid === 0 && (!given || given === "/run/user/0") && (await isWritable("/run"));
  const base = isSystemWide ? "/run" : given;
  const folder = base ? join(base, "trackzero") : join(tmpdir(), `trackzero-run-${uid}`);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const stats = await lstat(folder);
  if (!stats.isDirectory() || stats.uid !== uid || (stats.mode & 0o077) !== 0) {
    throw new TrackzeroError(`${folder} is not a private folder of yours. Remove it, or set XDG_RUNTIME_DIR.`);
  }
  return folder;
}

/** Where `escrow init` keeps private keys, unless it is told otherwise. */
export function escrowKeyFolder(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "trackzero", "escrow");
}

/** Where guests and other things that can be built again are kept. */
export function cacheFolder(): string {
  return process.env.TRACKZERO_CACHE || join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "trackzero");
}

function xdgFolder(variable: string, fallback: string): string {
  const own = process.env.TRACKZERO_SETTINGS;
  const base = process.env[variable];
  return own ? resolve(own) : join(base && isAbsolute(base) ? base : join(homedir(), fallback), "trackzero");
}

export function configFolder(): string {
  return xdgFolder("XDG_CONFIG_HOME", ".config");
}

export function stateFolder(): string {
  return xdgFolder("XDG_STATE_HOME", ".local/state");
}
