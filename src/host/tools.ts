// Finds external tools, says how to install a missing one, and makes a tool end when this process does.
import { accessSync, constants, existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { TrackzeroError } from "../errors.js";
import { packagePath } from "./package.js";
import { requireLinux } from "./platform.js";

/** A row of tools.json: a program (or, by absolute path, a file) that comes from a system package. */
export interface Tool {
  readonly name: string;
  readonly apt: string;
  readonly level: "use" | "build" | "deb" | "demo" | "test" | "matrix" | "bench";
  /** How the Debian package asks for a tool of the level "use". The default is "Suggests". */
  readonly deb?: "Depends" | "Recommends" | "Suggests";
  readonly purpose: string;
}

export function knownTools(): Tool[] {
  return JSON.parse(readFileSync(packagePath("tools.json"), "utf8")) as Tool[];
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Where a tool is. The sbin folders count too: Debian leaves them out of an ordinary user's PATH. */
export function findTool(name: string): string | undefined {
  if (name.startsWith("/")) return existsSync(name) ? name : undefined;
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return folders
    .filter((folder) => folder !== "")
    .map((folder) => join(folder, name))
    .find(isExecutable);
}

/** QEMU's package recommends hundreds of others, for its window. */
export function installCommand(tools: readonly Pick<Tool, "apt">[]): string {
  return `sudo apt-get install ${[...new Set(tools.map(({ apt }) => apt))].join(" ")} --no-install-recommends`;
}

export function requireTool(name: string): string {
  requireLinux(`This step runs ${name}, which`, "Do it on a Linux machine.");
  const path = findTool(name);
  if (path !== undefined) return path;
  const tool = knownTools().find((candidate) => candidate.name === name);
  const advice = tool ? ` It is needed for ${tool.purpose}.\nInstall it: ${installCommand([tool])}` : "";
  throw new TrackzeroError(`${name} is not installed.${advice}`);
}

/** The program and arguments that start a tool so that the kernel ends it when this process dies, even by SIGKILL. */
export function tiedToThisProcess(name: string, args: readonly string[], signal = "TERM"): [string, string[]] {
  return [requireTool("setpriv"), ["--pdeathsig", signal, "--", requireTool(name), ...args]];
}
