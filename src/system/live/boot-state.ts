// What the initramfs leaves in /run about the drive that it unlocked: see guest/linux/unlock.
import { existsSync } from "node:fs";
import { mkdir, readFile, statfs, writeFile } from "node:fs/promises";
import { errorCode, TrackzeroError } from "../../errors.js";
import { HANDOFF_FLAG } from "../format/layout.js";
import type { DriveKey } from "../keys/key-data.js";
import { detachMount, lockBytes, mountRamfs } from "./syscalls.js";

export interface MappedPartition {
  readonly number: number;
  readonly startSector: number;
  readonly sectorCount: number;
}

/** What the loader found out about the BIOS. */
export interface BiosReach {
  /** How many sectors of the disk it can address. */
  readonly sectors: number;
  /** How many the disk had then. */
  readonly diskSectors: number;
  /** It addresses them by cylinder, head and sector only. */
  readonly byGeometry: boolean;
}

export interface BootState {
  /** The kernel's name, such as "sda". */
  readonly diskName: string;
  /** As "major:minor", like the next. */
  readonly diskDevice: string;
  /** What the first cipher rests on: the disk, or the later ciphers of a cascade. */
  readonly lowerDevice: string;
  readonly driveId: string;
  /** In hexadecimal. */
  readonly descriptor: string;
  readonly partitions: readonly MappedPartition[];
  /** Absent if the loader or the initramfs is from release 0.1.0. */
  readonly reach?: BiosReach;
}

export type BootKeys = Pick<DriveKey, "keyMaterial" | "headerKey">;

const FOLDER = "/run/trackzero/boot";
const KEYS_FOLDER = `${FOLDER}/keys`;
const KEY_FILES = { keyMaterial: `${KEYS_FOLDER}/master`, headerKey: `${KEYS_FOLDER}/header` } as const;
const STATE_VERSION = /^1$/;
const HEX_DIGITS = Buffer.from("0123456789abcdef");
const RAMFS_MAGIC = 0x858458f6;

const unreadable = (what: string): TrackzeroError =>
  new TrackzeroError(`${FOLDER}/${what} is damaged, or from another version of trackzero. Restart the machine.`);

function parsePartition(line: string): MappedPartition {
  const [, number, startSector, sectorCount] = /^(\d{1,3}) (\d{1,15}) (\d{1,15})$/.exec(line) ?? [];
  if (sectorCount === undefined) throw unreadable("partitions");
  return { number: Number(number), startSector: Number(startSector), sectorCount: Number(sectorCount) };
}

export function parseBootState(state: string, partitions: string): BootState {
  function field(name: string, form: RegExp): string {
    const value = new RegExp(`^${name}=(.*)$`, "m").exec(state)?.[1];
    if (value === undefined || !form.test(value)) throw unreadable("state");
    return value;
  }
  const number = (name: string): number => Number(field(name, /^\d{1,15}$/));
  const reach = (): BiosReach => ({
    sectors: number("REACH"),
    diskSectors: number("SECTORS_AT_BOOT"),
    byGeometry: (number("FLAGS") & HANDOFF_FLAG.byGeometry) !== 0,
  });
  field("VERSION", STATE_VERSION);
  return {
    diskName: field("DISK", /^\w+$/),
    diskDevice: field("DISK_DEV", /^\d+:\d+$/),
    lowerDevice: field("LOWER_DEV", /^\d+:\d+$/),
    driveId: field("DRIVE_ID", /^[0-9a-f]{32}$/),
    descriptor: field("DESCRIPTOR", /^[0-9a-f]+$/),
    partitions: partitions.trimEnd().split("\n").map(parsePartition),
    ...(/^REACH=(?!0$)/m.test(state) ? { reach: reach() } : {}),
  };
}

/** Undefined unless this boot came through our loader. */
export async function readBootState(): Promise<BootState | undefined> {
  const state = await readFile(`${FOLDER}/state`, "latin1").catch((error: unknown) => {
    if (errorCode(error) !== "ENOENT") throw error;
  });
  return state === undefined ? undefined : parseBootState(state, await readFile(`${FOLDER}/partitions`, "latin1"));
}

/** False when no conversion is under way: the keys are then in the kernel alone. */
export function hasBootKeys(): boolean {
  return existsSync(KEY_FILES.keyMaterial);
}

export function lockKeys({ keyMaterial, headerKey }: BootKeys): void {
  lockBytes(keyMaterial);
  lockBytes(headerKey);
}

// Keys never become strings here: those can be neither wiped nor locked.
async function readHex(path: string): Promise<Buffer> {
  const text = await readFile(path);
  const bytes = Buffer.alloc(text.length >> 1);
  lockBytes(bytes);
  const digit = (at: number): number => HEX_DIGITS.indexOf(text.readUInt8(at));
  for (const index of bytes.keys()) bytes[index] = 16 * digit(2 * index) + digit(2 * index + 1);
  text.fill(0);
  return bytes;
}

async function writeHex(path: string, bytes: Uint8Array): Promise<void> {
  const text = Buffer.alloc(2 * bytes.length + 1, "\n");
  lockBytes(text);
  for (const [index, byte] of bytes.entries()) {
    text.set([HEX_DIGITS.readUInt8(byte >> 4), HEX_DIGITS.readUInt8(byte & 15)], 2 * index);
  }
  await writeFile(path, text, { mode: 0o600 }).finally(() => text.fill(0));
}

export async function readBootKeys(): Promise<BootKeys | undefined> {
  if (!hasBootKeys()) return undefined;
  return { keyMaterial: await readHex(KEY_FILES.keyMaterial), headerKey: await readHex(KEY_FILES.headerKey) };
}

export async function saveBootKeys(keys: BootKeys): Promise<void> {
  await mkdir(KEYS_FOLDER, { recursive: true });
  if ((await statfs(KEYS_FOLDER)).type !== RAMFS_MAGIC) mountRamfs(KEYS_FOLDER);
  await writeHex(KEY_FILES.headerKey, keys.headerKey);
  await writeHex(KEY_FILES.keyMaterial, keys.keyMaterial);
}

export function wipeKeys({ keyMaterial, headerKey }: BootKeys): void {
  keyMaterial.fill(0);
  headerKey.fill(0);
}

export async function forgetBootKeys(): Promise<void> {
  for (const path of Object.values(KEY_FILES)) {
    if (existsSync(path)) await writeFile(path, Buffer.alloc(4096), { flag: "r+" });
  }
  detachMount(KEYS_FOLDER);
}
