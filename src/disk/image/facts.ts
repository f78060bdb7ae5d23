// The files that make up an image, and what its headers rule out.
import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import { openFileDevice } from "../file-device.js";
import { type Image, type ImageFormat, probeFormat } from "./format.js";
import { parallels } from "./formats/parallels.js";
import { qcow, qcow2 } from "./formats/qcow.js";
import { qed } from "./formats/qed.js";
import type { FormatReader, ImageFacts } from "./formats/reader.js";
import { vdi } from "./formats/vdi.js";
import { vhd } from "./formats/vhd.js";
import { vhdx } from "./formats/vhdx.js";
import { vmdk } from "./formats/vmdk.js";

export const FORMAT_READERS: Readonly<Record<ImageFormat, FormatReader>> = {
  raw: { facts: async () => ({}) },
  qcow,
  qcow2,
  qed,
  vmdk,
  vdi,
  vhdx,
  vpc: vhd,
  parallels,
};

/** A parent such as nbd://host/disk, which only QEMU can look for. */
const NAME_WITH_PROTOCOL = /^[a-z][a-z0-9+-]*:/i;

export interface Layer extends Image {
  readonly facts: ImageFacts;
}

export function imageFacts({ path, format }: Image): Promise<ImageFacts> {
  return using(openFileDevice(path), (file) => FORMAT_READERS[format].facts(file, path));
}

function parentPathOf({ path, facts: { parent } }: Layer): string | undefined {
  if (!parent?.followedByQemu || !parent.name || NAME_WITH_PROTOCOL.test(parent.name)) return undefined;
  return resolve(dirname(path), parent.name);
}

/** The image, its parent, that one's parent and so on, as far as they are files that exist and have not come before. */
export async function layersOf(image: Image): Promise<Layer[]> {
  const layers: Layer[] = [];
  for (let { path, format } = image; ; format = await probeFormat(path)) {
    const layer = { path, format, facts: await imageFacts({ path, format }) };
    layers.push(layer);
    const parentPath = parentPathOf(layer);
    if (!parentPath || !existsSync(parentPath) || layers.some((one) => resolve(one.path) === parentPath)) return layers;
    path = parentPath;
  }
}

/** The image's own file, and its extents or external data file. */
export function filesOf({ path, facts }: Layer): string[] {
  return [path, ...(facts.parts ?? []).filter((part) => existsSync(part))];
}

/** Refuses an image that QEMU would not show as the disk that it is. Returns the image's own facts. */
export async function refuseIfMisread(image: Image): Promise<ImageFacts> {
  const layers = await layersOf(image);
  for (const layer of layers) {
    const { parent, misread } = layer.facts;
    const subject = layer.path === image.path ? image.path : `${image.path} rests on ${layer.path}, which`;
    const parentPath = parentPathOf(layer);
    if (parent && !parent.followedByQemu) {
      throw new RefusedError(
        `${subject} is a differencing image: part of the disk is in its parent, or backing file` +
          `${parent.name ? ` (${parent.name})` : ""}, which QEMU cannot follow.`,
        "Merge it with its parent in the program that made it, or have that program clone it in full. " +
          "qemu-img convert would lose the parent's data.",
      );
    }
    if (parentPath && layer === layers.at(-1)) {
      throw new RefusedError(
        `${subject} has a backing file, ${parentPath}, that ${existsSync(parentPath) ? "rests on it in turn" : "is missing"}.`,
        "Put the right parent image there, or name its place with qemu-img rebase -u.",
      );
    }
    if (misread) throw new RefusedError(`${subject} ${misread}.`, "Clone it in full with the program that made it.");
  }
  return (layers[0] as Layer).facts;
}
