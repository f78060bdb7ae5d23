// A temporary named pipe, for secrets that a program wants as a file but no disk may hold.
import { join } from "node:path";
import { withScratchFolder } from "../host/folders.js";
import { runTool } from "../host/run.js";

/** Runs `work` with a private named pipe, for secrets that a program wants as a file but no disk may hold. */
export function withFifo<T>(work: (path: string) => Promise<T>): Promise<T> {
  return withScratchFolder(async (folder) => {
    const path = join(folder, "pipe");
    await runTool("mkfifo", ["--mode=600", path]);
    return work(path);
  });
}
