// Whether a file takes its disk space at once or as it is written.
import { execFile } from "node:child_process";
import type { FileHandle } from "node:fs/promises";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { tryTool } from "./run.js";

/** The unit of `blocks`, whatever the file system's own block size. */
const STAT_BLOCK_BYTES = 512;

export async function takesItsFullSize(file: FileHandle): Promise<boolean> {
  const { blocks, size } = await file.stat();
  return blocks * STAT_BLOCK_BYTES >= size;
}

/** Call it before the file grows. Only Windows has to be asked, and `takesItsFullSize` shows whether it agreed. */
export async function allowHoles(path: string): Promise<void> {
  if (process.platform !== "win32") return;
  // By its bare name, Windows would look for the program in the current folder first.
  const fsutil = join(process.env.SystemRoot ?? "C:\\Windows", "System32", "fsutil.exe");
  await promisify(execFile)(fsutil, ["sparse", "setflag", resolve(path)]).catch(() => undefined);
}

/** Has the disk set aside the whole size of a file, and says whether it did. Windows does so when a file grows. */
export async function reserveSpace(file: FileHandle): Promise<boolean> {
  if (process.platform !== "linux") return takesItsFullSize(file);
  const { size } = await file.stat();
  return (await tryTool("fallocate", ["--length", `${size}`, `/proc/${process.pid}/fd/${file.fd}`])).exitCode === 0;
}
