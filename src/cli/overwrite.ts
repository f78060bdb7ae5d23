// What a command may replace. --yes is given in advance, so it does not cover what only a slip would name: swapped
// arguments, the first match of a pattern after -o, or /dev/sdb$N with N unset.
import { readlink, realpath, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { busyFileGuard } from "../disk/busy-files.js";
import { RefusedError, UsageError } from "../errors.js";
import { pathExists, refuseFolderName } from "../host/new-file.js";
import { formatSize, MIB } from "../sizes.js";
import { holdsData } from "../volume/export.js";
import { nameSome, type TransferOptions } from "../volume/files/transfer.js";
import { HEADER_GROUP_BYTES, OLD_BACKUP_FILE_BYTES } from "../volume/header/layout.js";
import { checkOutput } from "../volume/needed-files.js";
import { type Occupant, occupantOf, unlikelyOutput } from "../volume/occupant.js";
import { MIN_GENERATED_KEYFILE_BYTES } from "../volume/unlock/keyfiles.js";
import { neededFiles } from "./needed-files.js";
import type { CommonFlags } from "./output.js";
import { requireConsent } from "./prompts.js";

export type OutputKind =
  "new volume" | "copy of a volume" | "file from the volume" | "header backup" | "keyfile" | "rescue disk";

/** A file that an earlier run may have written. */
function isOwnKind(kind: OutputKind, { sizeBytes, mayBeVolume, isRandom, isIsoImage }: Occupant): boolean {
  const isSmallAndPlain = !isRandom && sizeBytes <= MIB;
  switch (kind) {
    case "new volume":
      return mayBeVolume || !isRandom;
    case "copy of a volume":
      return !isRandom;
    case "file from the volume":
      // getFiles looks closer, once it knows the file.
      return !mayBeVolume;
    case "header backup":
      return sizeBytes === HEADER_GROUP_BYTES || sizeBytes === OLD_BACKUP_FILE_BYTES || isSmallAndPlain;
    case "keyfile":
      return isSmallAndPlain || (!mayBeVolume && sizeBytes >= MIN_GENERATED_KEYFILE_BYTES && sizeBytes <= MIB);
    case "rescue disk":
      return isIsoImage || isSmallAndPlain;
  }
}

/** The link may lead to a disk that is not mounted, and a file in its place would be on the wrong one. */
async function refuseDanglingLink(path: string): Promise<void> {
  const target = await readlink(path).catch(() => undefined);
  if (target === undefined || (await stat(path).catch(() => undefined))) return;
  throw new RefusedError(
    `${path} is a link to ${target}, which does not exist.`,
    "Give the name that the file is to have, or remove the link.",
  );
}

/** A mistyped device would become a file in /dev, which is kept in memory and gone after a restart. */
async function refuseMissingDevice(path: string): Promise<void> {
  if (await stat(path).catch(() => undefined)) return;
  const folder = await realpath(dirname(path)).catch(() => resolve(dirname(path)));
  if (!/^\/dev(\/(?!shm(\/|$))|$)/.test(folder)) return;
  throw new RefusedError(`There is no device ${path}.`, "Plug it in, or find its name with lsblk.", "no-such-device");
}

/** Refuses an output that was hardly meant, whatever the user has agreed to. Returns what is there. */
export async function refuseUnlikelyOutput(path: string, kind: OutputKind): Promise<Occupant | undefined> {
  if (path === "-") throw new UsageError(`A ${kind} cannot go to standard output. For a file called -, write ./-`);
  await refuseMissingDevice(path);
  await refuseDanglingLink(path);
  refuseFolderName(path);
  await busyFileGuard()(path);
  const occupant = await occupantOf(path);
  if (occupant?.isDevice && occupant.isPartitioned && kind !== "rescue disk") {
    throw new RefusedError(
      `${path} has partitions, and all of them would be lost.`,
      `Name one partition. To use the whole device, erase its partition table first: wipefs --all ${path}`,
      "device-has-partitions",
    );
  }
  if (!occupant || occupant.isDevice || isOwnKind(kind, occupant)) return occupant;
  throw unlikelyOutput(path, occupant, kind);
}

/**
 * Whether `output` is to be replaced, asking first if it holds anything. Neither the volume nor a file that the flags
 * name can be, even with --yes.
 */
export async function agreeToReplace(
  flags: CommonFlags,
  kind: OutputKind,
  output: string,
  volume?: string,
): Promise<boolean> {
  await checkOutput(output, neededFiles(flags, volume), "usage");
  await refuseUnlikelyOutput(output, kind);
  const cost = kind === "keyfile" ? " If it is a keyfile, its volumes will never open again." : "";
  if (await holdsData(output)) await requireConsent(flags, `${output} exists.${cost} Replace it?`);
  return pathExists(output);
}

/** The same for a new volume, which may take the place of an old one. */
export async function agreeToFormat(flags: CommonFlags, path: string): Promise<boolean> {
  await checkOutput(path, neededFiles(flags));
  const occupant = await refuseUnlikelyOutput(path, "new volume");
  if (!(await pathExists(path))) return false;
  const real = await realpath(path).catch(() => path);
  const facts = [
    ...(real === resolve(path) || real === path ? [] : [`that is ${real}`]),
    ...(occupant ? [formatSize(occupant.sizeBytes)] : []),
    ...(occupant?.mayBeVolume ? ["it looks like an encrypted volume"] : []),
  ];
  await requireConsent(flags, `Everything in ${path} (${facts.join("; ") || "it exists"}) will be lost. Go on?`);
  return true;
}

export function askBeforeReplacing(flags: CommonFlags): TransferOptions["overwrite"] {
  return (paths) => requireConsent(flags, `Replace ${nameSome(paths)}?`).then(() => true);
}
