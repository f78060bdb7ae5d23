// Finds and reads keyfiles, mixes them into a password, and generates new ones.
import { randomBytes } from "node:crypto";
import { constants, type Stats } from "node:fs";
import { type FileHandle, open, readdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { secretBytes } from "../../crypto/secret-memory.js";
import { errorCode, errorMessage, RefusedError, UsageError } from "../../errors.js";
import { isKernelFile } from "../../host/kernel-files.js";
import { sameFile } from "../../host/new-file.js";
import { MIB } from "../../sizes.js";
import { writeOutputFile } from "../output-file.js";

/** Only this much of a keyfile counts. */
export const KEYFILE_BYTES_USED: number = MIB;
export const MIN_GENERATED_KEYFILE_BYTES: number = 64;
const POOL_BYTES = 64;

/** The pool takes the CRC-32 register after every byte, which a library's CRC does not expose. */
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let register = byte;
  for (let bit = 0; bit < 8; bit++) register = (register >>> 1) ^ (register & 1 ? 0xedb88320 : 0);
  return register;
});

function unreadable(path: string, error: unknown): UsageError {
  if (path === "") return new UsageError("A keyfile's name is empty. Is a shell variable unset?");
  const cause = errorCode(error) === "ENOENT" ? "does not exist" : `cannot be read: ${errorMessage(error)}`;
  return new UsageError(`The keyfile ${path} ${cause}.`, { cause: error });
}

function look(path: string): Promise<Stats> {
  return stat(path).catch((error: unknown) => Promise.reject(unreadable(path, error)));
}

async function filesIn(folder: string, dotFiles: boolean): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) => Promise.reject(unreadable(folder, error)));
  const files: string[] = [];
  for (const name of names.filter((one) => dotFiles || !one.startsWith(".")).sort()) {
    if ((await look(join(folder, name))).isFile()) files.push(join(folder, name));
  }
  return files;
}

/** The files that keyfile paths stand for. A folder gives the files directly in it. */
export async function listKeyfiles(paths: readonly string[], dotFiles = false): Promise<string[]> {
  const files: string[] = [];
  for (const path of paths) {
    const stats = await look(path);
    if (stats.isCharacterDevice())
      throw new UsageError(`${path} cannot be a keyfile: it would not read the same twice.`);
    const found = stats.isDirectory() ? await filesIn(path, dotFiles) : [path];
    if (found.length > 0) files.push(...found);
    else throw new UsageError(`The keyfile folder ${path} holds no files. Subfolders and dot files do not count.`);
  }
  return files;
}

/** Only a file's owner may ask for O_NOATIME, and nobody else could put the access time back either. */
function openQuietly(path: string): Promise<FileHandle> {
  return open(path, constants.O_RDONLY | constants.O_NOATIME).catch(() => open(path, "r"));
}

/** Reads up to `limitBytes` from a file or a pipe, leaving its timestamps as they were. */
export async function readStart(path: string, limitBytes: number): Promise<Buffer> {
  const file = await openQuietly(path);
  try {
    const bytes = Buffer.alloc(limitBytes);
    let filled = 0;
    while (filled < limitBytes) {
      const { bytesRead } = await file.read(bytes, filled, limitBytes - filled, null);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return bytes.subarray(0, filled);
  } finally {
    await file.close();
  }
}

function stir(pool: Uint8Array, contents: Uint8Array): void {
  let register = -1;
  let cursor = 0;
  for (const byte of contents) {
    register = (register >>> 8) ^ (CRC_TABLE[(register ^ byte) & 0xff] ?? 0);
    for (let shift = 24; shift >= 0; shift -= 8) {
      pool[cursor] = (pool[cursor] ?? 0) + (register >>> shift);
      cursor = (cursor + 1) % pool.length;
    }
  }
}

/** The password with the files' contents added in. The order of the files does not matter. */
export async function applyKeyfiles(password: Uint8Array, files: readonly string[]): Promise<Buffer> {
  const pool = secretBytes(password.length > POOL_BYTES ? 2 * POOL_BYTES : POOL_BYTES);
  for (const path of files) {
    const contents = await readStart(path, KEYFILE_BYTES_USED).catch((error: unknown) => {
      throw unreadable(path, error);
    });
    if (contents.length === 0) throw new UsageError(`The keyfile ${path} is empty, so it would protect nothing.`);
    stir(pool, contents);
    contents.fill(0);
  }
  // Last, so that a keyfile that fails leaves no copy of the password.
  for (const [index, byte] of password.entries()) pool[index] = (pool[index] ?? 0) + byte;
  return pool;
}

async function readsTheSameTwice(path: string): Promise<boolean> {
  const read = (): Promise<Buffer> =>
    readStart(path, KEYFILE_BYTES_USED).catch((error: unknown) => Promise.reject(unreadable(path, error)));
  const [first, second] = [await read(), await read()];
  const isSame = first.equals(second);
  for (const contents of [first, second]) contents.fill(0);
  return isSame;
}

/** Refuses keyfiles that are about to be set if their contents may not last. A pipe can be read only once. */
export async function checkNewKeyfiles(keyfiles: readonly string[] = []): Promise<void> {
  for (const path of await listKeyfiles(keyfiles)) {
    if (!(await look(path)).isFile()) continue;
    if (!(await isKernelFile(path)) && (await readsTheSameTwice(path))) continue;
    throw new UsageError(
      `${path} cannot be a keyfile: its contents can change by themselves, and the volume would never open again.\n` +
        "Copy it into an ordinary file, and give that.",
    );
  }
}

export interface GenerateKeyfileOptions {
  readonly sizeBytes?: number | undefined;
  readonly overwrite?: boolean | undefined;
}

/** Writes a keyfile of random bytes from the operating system, readable by its owner alone. */
export async function generateKeyfile(path: string, options: GenerateKeyfileOptions = {}): Promise<void> {
  const { sizeBytes = MIN_GENERATED_KEYFILE_BYTES, overwrite = false } = options;
  if (!Number.isInteger(sizeBytes) || sizeBytes < MIN_GENERATED_KEYFILE_BYTES || sizeBytes > KEYFILE_BYTES_USED) {
    throw new UsageError(
      `A new keyfile has from 64 bytes to 1 MiB, not ${sizeBytes} bytes: no more than that is read.`,
    );
  }
  const contents = randomBytes(sizeBytes);
  await writeOutputFile(path, overwrite, (file) => file.writeFile(contents)).finally(() => contents.fill(0));
}

/** Refuses to write a file that is one of the keyfiles, or that would become one by joining their folder. */
export async function checkNotKeyfile(path: string, keyfiles: readonly string[] = []): Promise<void> {
  for (const keyfile of [...keyfiles, ...(await listKeyfiles(keyfiles).catch(() => []))]) {
    if ((await sameFile(keyfile, path)) || (await sameFile(keyfile, dirname(path)))) {
      throw new RefusedError(
        `${path} would count as a keyfile, and writing it would change the key.`,
        "Keep it apart from the keyfiles and their folders.",
      );
    }
  }
}
