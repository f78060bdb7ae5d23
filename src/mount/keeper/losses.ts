// Notes that a mount has lost data. A note outlives its mount until somebody has been told, because a volume may be
// dismounted with nobody watching: by a timer, a file manager or a crash.
import { readdir, readFile, realpath, rename, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { runtimeFolder } from "../../host/folders.js";
import { shellWord } from "../../host/shell-word.js";
import type { MountProblem } from "../mounted-volume.js";
import type { Slot } from "../runtime/slots.js";

const NOTE_VERSION = 1;
const SUFFIX = ".loss";

export interface Loss extends Pick<Slot, "folder" | "slot" | "path" | "mountPoint"> {
  readonly causes: readonly MountProblem[];
}

/** A note is a second witness beside the keeper's memory, so a full or missing runtime folder is no error. */
export async function noteLoss({ folder, slot, path, mountPoint, causes }: Loss): Promise<void> {
  const draft = `${folder}${SUFFIX}.new`;
  await writeFile(draft, JSON.stringify({ version: NOTE_VERSION, slot, path, mountPoint, causes }), { mode: 0o600 })
    .then(() => rename(draft, folder + SUFFIX))
    .catch(() => rm(draft, { force: true }));
}

export async function readLoss(folder: string): Promise<Loss | undefined> {
  const note = await readFile(folder + SUFFIX, "utf8")
    .then(JSON.parse)
    .catch(() => undefined);
  const isWhole = note?.version === NOTE_VERSION && typeof note.path === "string" && Array.isArray(note.causes);
  return isWhole ? { ...note, folder } : undefined;
}

/** The losses of mounts that have ended, and that nobody has been told of. */
export async function untoldLosses(): Promise<Loss[]> {
  const base = await realpath(await runtimeFolder());
  const names = await readdir(base);
  const ended = names.filter((name) => name.endsWith(SUFFIX) && !names.includes(basename(name, SUFFIX)));
  const losses = await Promise.all(ended.map((name) => readLoss(join(base, basename(name, SUFFIX)))));
  return losses.filter((loss) => loss !== undefined);
}

export async function forgetLoss({ folder }: Loss): Promise<void> {
  await rm(folder + SUFFIX, { force: true });
}

/** What a loss means, and then on a line of its own what to do. */
export function lossMessage({ path, causes }: Pick<Loss, "path" | "causes">): string {
  const why = causes.map(({ message }) => message).join(" ");
  const keep = "Keep the originals of all that was copied to it since it was mounted, even if copying seemed to work.";
  if (causes.some(({ code }) => code.startsWith("container-"))) {
    return `What was written to ${path} is probably lost. ${why}\n${keep} Check any file or device now at that path.`;
  }
  const room = /ENOSPC|EDQUOT|space/.test(why)
    ? "Make room on the disk that holds it"
    : "Make sure that its disk can be written";
  return (
    `Files in ${path} may be missing or damaged. ${why}\n` +
    `${keep} ${room}, and then repair its file system: trackzero fsck --repair ${shellWord(path)}`
  );
}
