// A folder that runs trackzero on a machine without Node. It holds no links, so that FAT can carry it.
import { existsSync } from "node:fs";
import { mkdir, readdir, readFile, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { RefusedError, TrackzeroError } from "../../errors.js";
import { packagePath, packageVersion } from "../../host/package.js";
import { runTool, tryTool } from "../../host/run.js";
import { findTool } from "../../host/tools.js";
import type { Observer } from "../../progress.js";
import { canonical, isWithin } from "../kernel/mount-table.js";
import { LAUNCHER, TOOL_WRAPPER } from "./launcher.js";

export interface TravelerOptions extends Observer {
  /** The Node binary to take along. This process's own unless given. */
  readonly node?: string | undefined;
}

interface Manifest {
  readonly files?: readonly string[];
  readonly dependencies?: Readonly<Record<string, string>>;
}

const LAYOUT_VERSION = 1;
const MARKER = "traveler.json";
/** What mounting needs and a machine may well lack. */
const CARRIED_TOOLS = ["nbdfuse", "fuse2fs"];
/** The C library only works with its own dynamic loader, so the other machine's is used. */
const C_LIBRARY = /^(ld-linux.*|ld-musl.*|lib(c|m|dl|rt|pthread|resolv|util))\.so/;
const NOT_NEEDED = /(\.d\.[cm]?ts|\.map|\.tsbuildinfo)$|^(node_modules|stamps)$/;

/** Unlike fs.cp this never changes a mode, which FAT refuses. */
async function copy(source: string, target: string, signal: AbortSignal | undefined): Promise<void> {
  signal?.throwIfAborted();
  const stats = await stat(source);
  await mkdir(dirname(target), { recursive: true });
  if (!stats.isDirectory())
    return writeFile(target, await readFile(source), { mode: stats.mode & 0o100 ? 0o755 : 0o644 });
  for (const name of await readdir(source)) {
    if (!NOT_NEEDED.test(name)) await copy(join(source, name), join(target, name), signal);
  }
}

async function manifestOf(folder: string): Promise<Manifest> {
  return JSON.parse(await readFile(join(folder, "package.json"), "utf8"));
}

/** Where Node finds a package from within `folder`. */
function findPackage(name: string, folder: string): string | undefined {
  const candidate = join(folder, "node_modules", name);
  if (existsSync(join(candidate, "package.json"))) return candidate;
  return folder === dirname(folder) ? undefined : findPackage(name, dirname(folder));
}

/** Copies the package and all that it depends on, each as high up as another version of it allows. */
async function copyPackage(root: string, signal: AbortSignal | undefined): Promise<void> {
  const shipped = ["package.json", ...((await manifestOf(packagePath())).files ?? [])];
  for (const name of shipped.filter((entry) => existsSync(packagePath(entry)))) {
    await copy(packagePath(name), join(root, name), signal);
  }
  const sources = new Map([[root, packagePath()]]);
  for (const [target, source] of sources) {
    for (const name of Object.keys((await manifestOf(source)).dependencies ?? {})) {
      const installed = findPackage(name, source);
      if (installed === undefined) throw new TrackzeroError(`The package ${name} is missing. Install trackzero again.`);
      const wanted = await realpath(installed);
      const visible = sources.get(findPackage(name, target) ?? "");
      if (visible === wanted) continue;
      const place = join(visible === undefined ? root : target, "node_modules", name);
      await copy(wanted, place, signal);
      sources.set(place, wanted);
    }
  }
}

async function copyNative(
  folder: string,
  { node = process.execPath, signal, onWarning }: TravelerOptions,
): Promise<void> {
  const programs = new Map([[node, join(folder, "node")]]);
  await mkdir(join(folder, "tools"), { recursive: true });
  for (const name of CARRIED_TOOLS) {
    const found = findTool(name);
    if (found === undefined) {
      onWarning?.(`${name} is not installed here, so it does not come along.`);
      continue;
    }
    // In a traveler folder, what is found is the wrapper.
    const wrapped = join(dirname(found), "../libexec", name);
    programs.set((await stat(found)).size === TOOL_WRAPPER.length ? wrapped : found, join(folder, "libexec", name));
    await writeFile(join(folder, "tools", name), TOOL_WRAPPER, { mode: 0o755 });
  }
  for (const [source, target] of programs) await copy(source, target, signal);

  const env = { LD_LIBRARY_PATH: join(dirname(process.execPath), "lib") };
  const listing = findTool("ldd") ? (await tryTool("ldd", [...programs.keys()], { env })).stdout : "";
  const libraries = new Set([...listing.matchAll(/=> (\/.*) \(0x/g)].map(([, path = ""]) => path));
  for (const path of libraries) {
    if (!C_LIBRARY.test(basename(path))) await copy(path, join(folder, "lib", basename(path)), signal);
  }
  if (/libnode\.so/.test(listing)) {
    onWarning?.("This Node is a distribution's, and needs files of its own. Give --node one from nodejs.org.");
  }
}

async function checkTarget(folder: string): Promise<void> {
  const program = join(folder, "program");
  if (isWithin(await canonical(packagePath()), program) || isWithin(folder, await canonical(packagePath("dist")))) {
    throw new RefusedError(`${folder} holds the trackzero that is running.`, "Choose another folder.");
  }
  if ((await stat(folder).catch(() => undefined))?.isDirectory() === false) {
    throw new RefusedError(`${folder} is not a folder.`, "Choose another name.");
  }
  const own = ["native", "package", MARKER];
  const foreign = (await readdir(program).catch(() => [])).find((name) => !own.includes(name));
  if (foreign !== undefined && existsSync(join(program, MARKER))) {
    throw new RefusedError(`An update would remove ${join(program, foreign)}.`, `Move it out of ${program}.`);
  }
  const taken = ["trackzero", "program"].map((name) => join(folder, name)).find((path) => existsSync(path));
  if (taken === undefined || existsSync(join(program, MARKER))) return;
  throw new RefusedError(`${taken} exists, and is not part of a traveler folder.`, "Choose another folder.");
}

/** Writes a traveler folder, or updates one and keeps its settings. Returns the path of the script that runs it. */
export async function createTraveler(path: string, options: TravelerOptions = {}): Promise<string> {
  const folder = await canonical(path);
  await checkTarget(folder);
  const [program, launcher] = [join(folder, "program"), join(folder, "trackzero")];
  const partial = join(folder, ".trackzero-partial");
  await rm(partial, { recursive: true, force: true });
  try {
    options.onProgress?.({ label: "Copying Node and the tools" });
    await copyNative(join(partial, "native"), options);
    options.onProgress?.({ label: "Copying trackzero" });
    await copyPackage(join(partial, "package"), options.signal);
    const marker = { version: LAYOUT_VERSION, trackzero: packageVersion(), architecture: process.arch };
    await writeFile(join(partial, MARKER), `${JSON.stringify(marker)}\n`);
    await rm(program, { recursive: true, force: true });
    await rename(partial, program);
  } finally {
    await rm(partial, { recursive: true, force: true });
  }
  await mkdir(join(folder, "settings"), { recursive: true, mode: 0o700 });
  await writeFile(launcher, LAUNCHER, { mode: 0o755 });
  await runTool("sh", [launcher, "--version"]);
  return launcher;
}
