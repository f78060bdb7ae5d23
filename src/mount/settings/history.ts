// The paths of the volumes mounted last. It has no dates, and is kept only when the user asks for it.
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { stateFolder } from "../../host/folders.js";
import { listOf, pathToStore, readUserFile, storedPath, writeUserFile } from "./user-files.js";

const MAX_ENTRIES = 20;

function historyPath(): string {
  return join(stateFolder(), "history.json");
}

/** The newest first. */
export async function readHistory(): Promise<string[]> {
  return (await readUserFile<{ volumes: string[] }>(historyPath(), { volumes: listOf(storedPath) })).volumes ?? [];
}

export async function addToHistory(path: string): Promise<void> {
  const volumes = [...new Set([path, ...(await readHistory())])].slice(0, MAX_ENTRIES);
  await writeUserFile(historyPath(), { volumes: volumes.map(pathToStore) });
}

export async function clearHistory(): Promise<void> {
  await rm(historyPath(), { force: true });
}
