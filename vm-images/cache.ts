// The cache of guest images and their parts, each built once and found again by a hash of its inputs.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, open, readdir, readFile, rename, rm, stat, utimes } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { cacheFolder } from "../src/host/folders.js";
import { requireTool } from "../src/host/tools.js";
import type { Observer } from "../src/progress.js";

const KEPT_VERSIONS = 3;
const KEPT_ANYWAY_MS = 60 * 60 * 1000;

/** A digest of files and folders by their contents and inner names, the same wherever the package is installed. */
export async function digestOf(...paths: string[]): Promise<string> {
  const hash = createHash("sha256");
  for (const path of paths) {
    if (!(await stat(path)).isDirectory()) hash.update(await readFile(path));
    else for (const name of (await readdir(path)).sort()) hash.update(name).update(await digestOf(join(path, name)));
  }
  return hash.digest("hex");
}

/** The lock belongs to our open file, so it outlasts flock(1) and ends with this process. */
async function whileLocked(path: string, signal: AbortSignal | undefined, work: () => Promise<void>): Promise<void> {
  const file = await open(path, "w");
  try {
    await execa(requireTool("flock"), ["0"], { stdin: file.fd as 0, cancelSignal: signal });
    await work();
  } finally {
    await file.close();
  }
}

async function removeOldVersions(parent: string): Promise<void> {
  const names = (await readdir(parent)).filter((name) => /^[0-9a-f]+$/.test(name));
  const usedMs = async (name: string): Promise<number> =>
    (await stat(join(parent, name)).catch(() => undefined))?.mtimeMs ?? 0;
  const versions = await Promise.all(names.map(async (name) => ({ name, usedMs: await usedMs(name) })));
  for (const version of versions.sort((a, b) => b.usedMs - a.usedMs).slice(KEPT_VERSIONS)) {
    if (Date.now() - version.usedMs < KEPT_ANYWAY_MS) continue;
    await rm(join(parent, version.name), { recursive: true, force: true });
  }
}

/**
 * The cache's folder for `recipe` (any JSON value), which `build` fills the first time.
 * Concurrent callers wait for one builder, and a build that fails or is killed leaves nothing that counts.
 */
export async function cached(
  name: string,
  recipe: unknown,
  build: (folder: string) => Promise<void>,
  observer: Observer = {},
): Promise<string> {
  const parent = join(cacheFolder(), "guests", name);
  const folder = join(parent, createHash("sha256").update(JSON.stringify(recipe)).digest("hex").slice(0, 16));
  if (!existsSync(folder)) {
    observer.onProgress?.({ label: `Building ${name} into ${parent}` });
    await mkdir(parent, { recursive: true });
    await whileLocked(`${folder}.lock`, observer.signal, async () => {
      if (existsSync(folder)) return;
      const partial = `${folder}.partial`;
      await rm(partial, { recursive: true, force: true });
      await mkdir(partial);
      try {
        await build(partial);
        await rename(partial, folder);
      } finally {
        await rm(partial, { recursive: true, force: true });
      }
    });
    await removeOldVersions(parent);
  }
  await utimes(folder, new Date(), new Date());
  return folder;
}
