// A file that the user asked for by name, as opposed to one that we keep for ourselves.
import type { FileHandle } from "node:fs/promises";
import { giveToInvokingUser } from "../host/invoking-user.js";
import { writeNewFile } from "../host/new-file.js";

/** Like writeNewFile. Under sudo the file goes to the user who asked, once it is whole. */
export function writeOutputFile<T>(
  path: string,
  overwrite: boolean,
  fill: (file: FileHandle, partialPath: string) => Promise<T>,
): Promise<T> {
  return writeNewFile(path, overwrite, async (file, partialPath) => {
    const result = await fill(file, partialPath);
    await giveToInvokingUser(file);
    return result;
  });
}
