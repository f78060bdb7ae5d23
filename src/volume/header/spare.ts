// The old layout has one copy of each header, so a write that a power cut tears would lose the volume. While such a
// header is rewritten, a file outside the volume holds the new one: 512 bytes, sealed as they are in the volume.
import { createHash, randomBytes } from "node:crypto";
import { constants } from "node:fs";
import { lstat, mkdir, open, realpath, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { errorMessage, RefusedError } from "../../errors.js";
import { syncFolder, writeNewFile } from "../../host/new-file.js";
import { readStart } from "../unlock/keyfiles.js";
import { HEADER_BYTES } from "./fields.js";

export interface SpareHeader {
  readonly path: string;
  readonly sector: Buffer;
}

/** A header's spare never replaces the one from an earlier, interrupted change, which may be all that is left. */
const SPARES_PER_FOLDER = 4;

/** Beside the volume, where it travels with it; for a device or a read-only folder, in the user's state folder. */
async function sparePaths(volumePath: string, kind = "spare"): Promise<string[]> {
  const real = await realpath(volumePath);
  const state = join(process.env.XDG_STATE_HOME || join(homedir(), ".local/state"), "trackzero");
  const stems = [join(state, createHash("sha256").update(real).digest("hex").slice(0, 16))];
  if ((await lstat(real)).isFile()) stems.unshift(real);
  return stems.flatMap((stem) =>
    Array.from({ length: SPARES_PER_FOLDER }, (_, i) => `${stem}.${kind}-header-${i + 1}`),
  );
}

/** The spares that interrupted changes left. */
export async function findSpareHeaders(volumePath: string): Promise<SpareHeader[]> {
  const found = await Promise.all(
    (await sparePaths(volumePath).catch(() => [])).map(async (path) => {
      const stats = await lstat(path).catch(() => undefined);
      if (!stats?.isFile() || stats.size !== HEADER_BYTES) return [];
      return readStart(path, HEADER_BYTES).then(
        (sector) => [{ path, sector }],
        () => [],
      );
    }),
  );
  return found.flat();
}

/** Stores a sector durably, and returns its path. `problem` starts the refusal. */
async function keep(paths: readonly string[], sector: Uint8Array, problem: string): Promise<string> {
  let failure: unknown;
  for (const path of paths) {
    try {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await writeNewFile(path, false, (file) => file.writeFile(sector));
      return path;
    } catch (error) {
      failure = error;
    }
  }
  throw new RefusedError(`${problem}: ${errorMessage(failure)}`, "Set XDG_STATE_HOME to a folder that you can write.");
}

export async function keepSpareHeader(volumePath: string, sector: Uint8Array): Promise<string> {
  const problem = `${volumePath} has no backup header, and a spare cannot be kept for the change`;
  return keep(await sparePaths(volumePath), sector, problem);
}

/** Unlike a spare, this is never tried or removed by us. */
export async function keepReplacedHeader(volumePath: string, sector: Uint8Array): Promise<string> {
  return keep(await sparePaths(volumePath, "replaced"), sector, `The present header of ${volumePath} cannot be kept`);
}

/** Overwrites a spare before removing it, since it opens the volume with a password that may be changed later. */
export async function discardSpareHeader(path: string): Promise<void> {
  const file = await open(path, constants.O_WRONLY | constants.O_NOFOLLOW);
  try {
    await file.writeFile(randomBytes(HEADER_BYTES));
    await file.sync();
  } finally {
    await file.close();
  }
  await rm(path);
  await syncFolder(dirname(path));
}
