// Makes a standard volume, in a new file or on a whole device.
import { type FileHandle, stat, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import { type Claim, claimDisk } from "../../disk/claim.js";
import { openFileDevice } from "../../disk/file-device.js";
import { blockDeviceFacts } from "../../disk/sysfs.js";
import { errorCode, RefusedError, UsageError } from "../../errors.js";
import { allowHoles, reserveSpace, takesItsFullSize } from "../../host/file-space.js";
import { openLockOf } from "../../host/locks.js";
import { alreadyExists, pathExists } from "../../host/new-file.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { formatSize, roundDown } from "../../sizes.js";
import { openContainer } from "../container.js";
import { writeNoise } from "../copy.js";
import type { PreparedFilesystem } from "../filesystems/mkfs.js";
import { defaultFilesystem, type FilesystemName, prepareFilesystem } from "../filesystems/prepare.js";
import { HEADER_BYTES } from "../header/header.js";
import { type ByteRange, HEADER_GROUP_BYTES, MAX_VOLUME_BYTES } from "../header/layout.js";
import type { VolumeInfo } from "../info.js";
import { checkOutput } from "../needed-files.js";
import { writeOutputFile } from "../output-file.js";
import { type Credentials, checkNewCredentials } from "../unlock/credentials.js";
import { checkNewKeyfiles } from "../unlock/keyfiles.js";
import { chooseRecipe, FORMATS, type Recipe, type RecipeOptions } from "./choose-format.js";
import { populate } from "./write-new-volume.js";

export interface ContentOptions {
  /** FAT unless given; exFAT where FAT cannot span the volume. */
  readonly filesystem?: FilesystemName | undefined;
  readonly clusterBytes?: number | undefined;
}

export interface CreateOptions extends RecipeOptions, ContentOptions, Observer {
  /** The container's whole size, headers included. A device is always used whole. */
  readonly sizeBytes?: number | undefined;
  /** Leave the free space as it is, instead of filling it with random data. */
  readonly quick?: boolean | undefined;
  /** Make a sparse file, which takes space only as it is written. */
  readonly dynamic?: boolean | undefined;
  /** Replace an existing file, or whatever is on a device. */
  readonly overwrite?: boolean | undefined;
}

/** What a new volume will be made in. */
export interface Target {
  readonly isDevice: boolean;
  readonly hostBytes: number;
  readonly sectorBytes: number;
}

/** Makes what goes into a data area of the given size. */
export type ContentMaker = (sizeBytes: number, sectorBytes: number) => Promise<PreparedFilesystem>;

export function filesystemMaker(options: ContentOptions & Observer): ContentMaker {
  return (sizeBytes, sectorBytes) => {
    const request = { sizeBytes, sectorBytes, clusterBytes: options.clusterBytes };
    return prepareFilesystem(options.filesystem ?? defaultFilesystem(request), request, options);
  };
}

/** Checks the size, and the options that depend on whether `path` is a device. It reads and writes nothing. */
export async function surveyTarget(
  path: string,
  recipe: Recipe,
  options: CreateOptions,
  minHostBytes: number = FORMATS[recipe.format].minHostBytes,
): Promise<Target> {
  const { description, oldLayout } = FORMATS[recipe.format];
  const device = await blockDeviceFacts(path);
  const wantedBytes = options.sizeBytes ?? device?.sizeBytes;
  if (wantedBytes === undefined) throw new UsageError(`${path} is no device, so it needs a size, such as --size 100M.`);
  if (wantedBytes > MAX_VOLUME_BYTES) throw new UsageError("A volume is at most 1 PiB. Choose a smaller --size.");
  if (!(wantedBytes >= minHostBytes)) {
    throw new UsageError(`A ${description} volume takes at least ${formatSize(minHostBytes)}. Choose a larger --size.`);
  }
  if (!device) return { isDevice: false, hostBytes: roundDown(wantedBytes, SECTOR_BYTES), sectorBytes: SECTOR_BYTES };

  if (wantedBytes !== device.sizeBytes) {
    throw new UsageError(`${path} has ${device.sizeBytes} bytes, and a volume takes a device whole. Leave out --size.`);
  }
  if (options.dynamic) throw new UsageError(`${path} is a device, and only a file can be --dynamic.`);
  if (device.blockBytes > (oldLayout ? SECTOR_BYTES : 4096)) {
    throw new RefusedError(
      `${path} has ${device.blockBytes}-byte sectors, which the ${description} format cannot describe.`,
      "Choose another --format, or make the volume in a file.",
    );
  }
  return { isDevice: true, hostBytes: device.sizeBytes, sectorBytes: device.blockBytes };
}

function standardArea({ format }: Recipe, hostBytes: number): ByteRange {
  if (FORMATS[format].oldLayout) return { startBytes: HEADER_BYTES, sizeBytes: hostBytes - HEADER_BYTES };
  return { startBytes: HEADER_GROUP_BYTES, sizeBytes: hostBytes - 2 * HEADER_GROUP_BYTES };
}

/** Both ends go first: on a device, that ends whatever volume or file system was there before anything else changes. */
async function fillWithNoise(host: BlockDevice, everywhere: boolean, observer: Observer): Promise<void> {
  const endBytes = Math.min(HEADER_GROUP_BYTES, host.sizeBytes);
  const ends = [0, host.sizeBytes - endBytes].map((startBytes) => ({ startBytes, sizeBytes: endBytes }));
  await writeNoise(host, ends, observer);
  await host.flush();
  const middle = { startBytes: endBytes, sizeBytes: host.sizeBytes - 2 * endBytes };
  if (everywhere && middle.sizeBytes > 0) await writeNoise(host, [middle], observer);
}

async function sizeFile(file: FileHandle, path: string, hostBytes: number, options: CreateOptions): Promise<void> {
  const { bavail, bsize } = await statfs(dirname(path));
  if (!options.dynamic && bavail * bsize < hostBytes) {
    throw new RefusedError(
      `${path} needs ${formatSize(hostBytes)}, and its file system has ${formatSize(bavail * bsize)} free.`,
      "Choose a smaller --size or another place, or make it --dynamic.",
    );
  }
  await file.truncate(hostBytes).catch((error: unknown) => {
    if (!["EFBIG", "EINVAL", "ENOSPC"].includes(errorCode(error) ?? "")) throw error;
    throw new RefusedError(
      `The file system of ${path} cannot hold a file of ${formatSize(hostBytes)}.`,
      "Choose a smaller --size, or another place.",
    );
  });
  if (options.dynamic && (await takesItsFullSize(file)))
    options.onWarning?.(`${path} could not be made a sparse file, so it takes its full size at once.`);
  if (options.quick && !options.dynamic && !(await reserveSpace(file)))
    options.onWarning?.(`The space for ${path} could not be reserved, so the disk may fill up first.`);
}

/**
 * Makes a standard volume around whatever `makeContents` prepares. `copied` contents fill the whole data area, and
 * keep their size however small it is.
 */
export async function buildVolume(
  path: string,
  credentials: Credentials,
  options: CreateOptions,
  makeContents: ContentMaker,
  { copied = false } = {},
): Promise<VolumeInfo> {
  const recipe = chooseRecipe(options, options);
  const { isDevice, hostBytes, sectorBytes } = await surveyTarget(path, recipe, options, copied ? 0 : undefined);
  checkNewCredentials(credentials, recipe, options);
  await checkOutput(path, { keyfiles: credentials.keyfiles });
  await checkNewKeyfiles(credentials.keyfiles);
  const overwrite = options.overwrite === true;
  if (!overwrite && (await pathExists(path))) throw alreadyExists(path);

  const area = standardArea(recipe, hostBytes);
  const everywhere = !(options.quick || options.dynamic || copied);
  const write = (host: BlockDevice): Promise<VolumeInfo> =>
    using(makeContents(area.sizeBytes, sectorBytes), (contents) => {
      const plan = { recipe, credentials, area, sectorBytes, hidden: false, contents };
      return populate(host, plan, options, () => fillWithNoise(host, everywhere, options));
    });
  if (isDevice) return using(openContainer(path, { writable: true }), write);

  const writeFile = (claim?: Claim): Promise<VolumeInfo> =>
    writeOutputFile(path, overwrite, async (file, partialPath) => {
      if (options.dynamic) await allowHoles(partialPath);
      await sizeFile(file, path, hostBytes, options);
      const info = await using(openFileDevice(partialPath, { writable: true }), write);
      // Such a lock would stop our own rename, which fails just as well if another writer gets in first.
      if (openLockOf()?.mandatory) await claim?.close();
      return info;
    });
  const replacing = (await stat(path).catch(() => undefined))?.isFile();
  return replacing ? using(claimDisk(path), writeFile) : writeFile();
}

/** Makes a volume in a new file, or on a whole device. A file gets its name only when the volume is finished. */
export async function createVolume(
  path: string,
  credentials: Credentials,
  options: CreateOptions,
): Promise<VolumeInfo> {
  if (options.dynamic) {
    options.onWarning?.(
      "A dynamic volume is a sparse file: anyone can see which parts are in use, it cannot conceal a hidden volume, " +
        "and writes to it fail, and can damage its file system, once the disk that holds it is full.",
    );
  } else if (options.quick) {
    options.onWarning?.(
      "--quick leaves the free space as it was: anyone can see which parts are in use, old data on a device stays " +
        "readable, and a hidden volume would show.",
    );
  }
  return buildVolume(path, credentials, options, filesystemMaker(options));
}
