// What a command may replace. --yes is given in advance, so it does not cover what only a slip would name: swapped
// arguments, the first match of a pattern after -o, or /dev/sdb$N with N unset.
import { realpath, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { RefusedError } from "../errors.js";
import { formatSize, MIB } from "../sizes.js";
import { holdsData } from "../volume/export.js";
import { nameSome, type TransferOptions } from "../volume/files/transfer.js";
import { HEADER_GROUP_BYTES } from "../volume/layout.js";
import { checkOutput } from "../volume/needed-files.js";
import { pathExists } from "../volume/new-file.js";
import { type Occupant, occupantOf } from "../volume/occupant.js";
import { neededFiles } from "./needed-files.js";
import type { CommonFlags } from "./output.js";
import { requireConsent } from "./prompts.js";

export type OutputKind =
  "new volume" | "copy of a volume" | "file from the volume" | "header backup" | "keyfile" | "rescue disk";

/** A file that an earlier run may have written. */
function isOwnKind(kind: OutputKind, { sizeBytes, mayBeVolume, isIsoImage }: Occupant): boolean {
  if (kind === "new volume") return true;
  if (kind === "copy of a volume" || kind === "file from the volume") return !mayBeVolume;
  if (kind === "header backup" && sizeBytes === HEADER_GROUP_BYTES) return true;
  if (kind === "rescue disk" && isIsoImage) return true;
  return !mayBeVolume && sizeBytes <= MIB;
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
  await refuseMissingDevice(path);
  const occupant = await occupantOf(path);
  if (occupant?.isDevice && occupant.isPartitioned && kind !== "rescue disk") {
    throw new RefusedError(
      `${path} has partitions, and all of them would be lost.`,
      `Name one partition. To use the whole device, erase its partition table first: wipefs --all ${path}`,
      "device-has-partitions",
    );
  }
  if (!occupant || occupant.isDevice || isOwnKind(kind, occupant)) return occupant;
  const what = occupant.mayBeVolume ? "looks like an encrypted volume" : `has ${formatSize(occupant.sizeBytes)}`;
  throw new RefusedError(
    `${path} ${what}, and a ${kind} would replace it.`,
    "Check the order of the arguments. If that file is to go, remove it first.",
    "unlikely-output",
  );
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
