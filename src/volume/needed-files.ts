// No output replaces a file that its command needs, under whatever name and whatever the user has agreed to.

import { readdir, realpath, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { filesOf, layersOf } from "../disk/image/facts.js";
import { probeFormat } from "../disk/image/format.js";
import { loopBackingOf, storageUnder } from "../disk/sysfs.js";
import { RefusedError, UsageError } from "../errors.js";
import { checkNewPath } from "../host/paths.js";
import { checkNotKeyfile, listKeyfiles } from "./unlock/keyfiles.js";

type Paths = readonly (string | undefined)[];

export interface NeededFiles {
  /** Disks and volumes. An image's extents, data file and parents count too. */
  readonly disks?: Paths | undefined;
  readonly files?: Paths | undefined;
  /** Files, or folders that stand for the files in them. */
  readonly keyfiles?: readonly string[] | undefined;
  /** Every file in them counts, at any depth. */
  readonly folders?: Paths | undefined;
}

/** Throws if writing to `output` would destroy something that is needed. */
export type OutputGuard = (output: string) => Promise<void>;

const given = (paths: Paths = []): string[] => paths.filter((path) => path !== undefined);

/** The same for every name of a file or a device. Pipes and terminals have none, as they hold nothing to lose. */
async function identityOf(path: string): Promise<string | undefined> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined);
  if (stats?.isBlockDevice()) return `device ${stats.rdev}`;
  return stats?.isFile() ? `file ${stats.dev} ${stats.ino}` : undefined;
}

/** A disk that cannot be read has no parts to find. The command says why when it opens the disk. */
async function imageFilesOf(path: string): Promise<string[]> {
  const format = await probeFormat(path).catch(() => "raw" as const);
  if (format === "raw") return [];
  return (await layersOf({ path, format }).catch(() => [])).flatMap(filesOf);
}

async function filesInFolder(folder: string): Promise<string[]> {
  return (await readdir(folder, { recursive: true }).catch(() => [])).map((name) => join(folder, name));
}

/** What a message calls each thing that is needed, by its identity. */
async function describeNeeded(needed: NeededFiles): Promise<Map<string, string>> {
  const descriptions = new Map<string, string>();
  async function add(path: string, description: string): Promise<void> {
    const identity = await identityOf(path);
    if (identity && !descriptions.has(identity)) descriptions.set(identity, description);
  }
  async function addWithStorage(path: string, description: string): Promise<void> {
    await add(path, description);
    for (const lower of await storageUnder(path)) await add(lower, `${lower}, the storage of ${path}`);
  }
  for (const disk of given(needed.disks)) {
    await addWithStorage(disk, "the disk itself");
    for (const part of await imageFilesOf(disk)) await addWithStorage(part, `${part}, a part of ${disk}`);
  }
  const keyfiles = await listKeyfiles(needed.keyfiles ?? []).catch(() => []);
  for (const file of [...given(needed.files), ...keyfiles]) await addWithStorage(file, file);
  for (const folder of given(needed.folders)) {
    for (const file of await filesInFolder(folder)) await add(file, `${file}, a file of ${folder}`);
  }
  return descriptions;
}

/** With `kind` "usage", a clash is a UsageError. One with a keyfile is a refusal either way. */
export function outputGuard(needed: NeededFiles, kind: "refused" | "usage" = "refused"): OutputGuard {
  let descriptions: Map<string, string> | undefined;
  return async (output) => {
    checkNewPath(output);
    await checkNotKeyfile(output, needed.keyfiles);
    const identity = await identityOf(output);
    if (!identity) return;
    descriptions ??= await describeNeeded(needed);
    // A file is written beside its neighbours, but a device is written into whatever lies under it. So a partition may
    // be written if its neighbour is needed, and not if its whole disk is.
    const isDevice = identity.startsWith("device");
    const under = isDevice ? await Promise.all((await storageUnder(output)).map(identityOf)) : [];
    const wholes = await Promise.all([...given(needed.disks), ...given(needed.files)].map(identityOf));
    const backing = await loopBackingOf(output);
    const overwritten = [
      identity,
      backing && (await identityOf(backing)),
      ...under.filter((one) => wholes.includes(one)),
    ];
    const clash = overwritten.map((one) => one && descriptions?.get(one)).find(Boolean);
    if (!clash) return;
    const reason = `The output ${output} would replace ${clash}, which this command reads.`;
    const remedy = "Give it another name.";
    throw kind === "usage" ? new UsageError(`${reason} ${remedy}`) : new RefusedError(reason, remedy);
  };
}

export function checkOutput(output: string, needed: NeededFiles, kind?: "refused" | "usage"): Promise<void> {
  return outputGuard(needed, kind)(output);
}

/** Whether a file of this name would lie in the folder, at any depth and through whatever links. */
export async function liesInFolder(path: string, folder: string): Promise<boolean> {
  async function real(name: string): Promise<string> {
    // On Windows even a root can be missing.
    if (name === dirname(name)) return realpath(name).catch(() => name);
    return realpath(name).catch(async () => join(await real(dirname(name)), basename(name)));
  }
  return join(await real(path), "/").startsWith(join(await real(folder), "/"));
}
