// Opens a volume with its password, giving its decrypted data as a device, or only its header or properties.
import { lockSecret } from "../crypto/secret-memory.js";
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { TrackzeroError, UsageError } from "../errors.js";
import { using } from "../host/using.js";
import { formatSize, roundDown } from "../sizes.js";
import { type Container, type ContainerOptions, openContainer } from "./container.js";
import type { DataKeys } from "./data-device.js";
import { HEADER_BYTES } from "./header/fields.js";
import { type ByteRange, dataArea, endOf, expectedHostBytes, hasOldLayout } from "./header/layout.js";
import { describeVolume, type VolumeInfo } from "./info.js";
import type { NeededFiles } from "./needed-files.js";
import type { Credentials } from "./unlock/credentials.js";
import { type FindOptions, type FoundHeader, findHeader } from "./unlock/find-header.js";
import { wipeUnlocked } from "./unlock/unlock.js";

export interface OpenOptions extends FindOptions, ContainerOptions {
  /** The hidden volume's credentials, when the outer one is opened: `hiddenRange` then says what to protect. */
  readonly protectHidden?: Credentials | undefined;
  /** Open what is left of a truncated volume, which is otherwise an error. */
  readonly allowTruncated?: boolean | undefined;
}

/** What dm-crypt needs to map a volume itself. */
export interface RawMapping extends DataKeys, ByteRange {
  /** The open container. `startBytes` and `sizeBytes` are the data area within it. */
  readonly fd: number;
  readonly isBlockDevice: boolean;
  readonly firstUnit: number;
}

export interface OpenVolume {
  readonly info: VolumeInfo;
  /** The decrypted data area. It does not itself protect `hiddenRange`. */
  readonly device: BlockDevice;
  readonly readOnly: boolean;
  /** Absent unless the data area is wholly ciphertext in a raw file or device. */
  readonly mapping?: RawMapping | undefined;
  /** The part of `device` that the hidden volume occupies, with its header where that lies inside. */
  readonly hiddenRange?: { readonly startBytes: number; readonly endBytes: number } | undefined;
  /** The files that it was opened from, which no copy out of it may replace. */
  readonly needs?: NeededFiles | undefined;
  /** Flushes, wipes the keys and releases the container. Closing `device` does the same. */
  close(): Promise<void>;
}

function exactSize(bytes: number): string {
  return bytes < 1024 ? `${bytes} bytes` : `${bytes} bytes (${formatSize(bytes)})`;
}

/** Describes what opened, and reports truncation: as an error if data is missing and that is not allowed. */
export function surveyVolume(
  host: BlockDevice,
  path: string,
  found: FoundHeader,
  options: Pick<OpenOptions, "allowTruncated" | "onWarning">,
): VolumeInfo {
  const area = dataArea(found.header, host.sizeBytes, path);
  const missingBytes = Math.min(area.sizeBytes, Math.max(0, endOf(area) - roundDown(host.sizeBytes, SECTOR_BYTES)));
  const shortBytes = expectedHostBytes(found.header, area) - host.sizeBytes;
  const truncated = `${path} is truncated: ${exactSize(shortBytes)} are missing from its end`;
  if (missingBytes > 0) {
    const message = `${truncated}, ${exactSize(missingBytes)} of them data.`;
    const remedy = "Find a whole copy, or save what is left: trackzero volume export --allow-truncated";
    if (!options.allowTruncated) throw new TrackzeroError(`${message}\n${remedy}`);
    options.onWarning?.(message);
  } else if (shortBytes > 0) {
    const consequence = hasOldLayout(found.header) ? "" : " Its data is whole, but its backup header is lost.";
    options.onWarning?.(`${truncated}.${consequence}`);
  }
  return describeVolume(found, area, { headerSource: found.candidate.source, missingBytes });
}

async function findHiddenRange(
  host: Container,
  path: string,
  outer: VolumeInfo,
  credentials: Credentials,
  options: OpenOptions,
): Promise<OpenVolume["hiddenRange"]> {
  if (outer.hidden) {
    throw new UsageError("The password opens the hidden volume. To protect it, open with the outer volume's password.");
  }
  // The two volumes need not share a KDF.
  const hidden = await findHeader(host, path, credentials, { ...options, hash: undefined, hiddenOnly: true });
  wipeUnlocked(hidden);
  const area = dataArea(hidden.header, host.sizeBytes, path);
  const endBytes = endOf(area) + (hasOldLayout(hidden.header) ? HEADER_BYTES : 0);
  const inOuter = (hostOffset: number): number => Math.min(outer.dataSize, Math.max(0, hostOffset - outer.dataOffset));
  return { startBytes: inOuter(area.startBytes), endBytes: inOuter(endBytes) };
}

async function assemble(host: Container, path: string, found: FoundHeader, options: OpenOptions): Promise<OpenVolume> {
  const info = surveyVolume(host, path, found, options);
  const hiddenRange =
    options.protectHidden && (await findHiddenRange(host, path, info, options.protectHidden, options));
  const area = { startBytes: Math.min(info.dataOffset, host.sizeBytes), sizeBytes: info.dataSize - info.missingBytes };
  const keys = { cipher: found.cipher, mode: found.mode, keyMaterial: found.header.keyMaterial };
  const { dataDevice, firstUnitOf } = await import("./data-device.js");
  const firstUnit = firstUnitOf(found.mode, area);
  const plaintext = dataDevice(host, area, keys);
  const wipeMasterKey = lockSecret(keys.keyMaterial);
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    wipeMasterKey();
    closing ??= plaintext.close().finally(() => host.close());
    return closing;
  };
  found.headerKey.fill(0);
  const mapping = { ...keys, ...area, firstUnit, fd: host.fd, isBlockDevice: host.isBlockDevice };
  return { info, device: { ...plaintext, close }, readOnly: host.readOnly, mapping, hiddenRange, close };
}

export function neededToOpen(path: string, credentials: Credentials, options: OpenOptions): NeededFiles {
  const keyfiles = [...(credentials.keyfiles ?? []), ...(options.protectHidden?.keyfiles ?? [])];
  return { disks: [path], files: [options.headerFile], keyfiles };
}

/** Opens a volume in a file or on a device. The credentials decide between the outer and the hidden one. */
export async function openVolume(
  path: string,
  credentials: Credentials,
  options: OpenOptions = {},
): Promise<OpenVolume> {
  const host = await openContainer(path, options);
  let found: FoundHeader | undefined;
  try {
    found = await findHeader(host, path, credentials, options);
    return { ...(await assemble(host, path, found, options)), needs: neededToOpen(path, credentials, options) };
  } catch (error) {
    if (found) wipeUnlocked(found);
    await host.close();
    throw error;
  }
}

/** Runs `work` with a container and the header that opens it, and wipes the keys afterwards. */
export function withHeader<T>(
  path: string,
  credentials: Credentials,
  options: FindOptions & ContainerOptions,
  work: (host: Container, found: FoundHeader) => Promise<T>,
): Promise<T> {
  return using(openContainer(path, options), async (host) => {
    const found = await findHeader(host, path, credentials, options);
    return work(host, found).finally(() => wipeUnlocked(found));
  });
}

/** What a volume is. Only its header is read, and a truncated volume is reported rather than refused. */
export function inspectVolume(path: string, credentials: Credentials, options: FindOptions = {}): Promise<VolumeInfo> {
  return withHeader(path, credentials, { ...options, writable: false }, async (host, found) =>
    surveyVolume(host, path, found, { ...options, allowTruncated: true }),
  );
}
