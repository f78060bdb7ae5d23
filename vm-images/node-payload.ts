// Packs this machine's Node and this build of trackzero into a tar archive, to install in a guest.
import { existsSync, realpathSync } from "node:fs";
import { cp, mkdir, readFile, rm, symlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { packagePath } from "../src/host/package.js";
import { runTool } from "../src/host/run.js";
import type { Observer } from "../src/progress.js";
import { cached, digestOf } from "./cache.js";

const INSTALL_FOLDER = "usr/local/lib/node_modules/trackzero";
// Every guest has these; the host's might not suit the guest's dynamic linker.
const BASE_LIBRARIES = /^(libc|libm|libdl|librt|libpthread|libgcc_s|libstdc\+\+)\.so/;

interface Manifest {
  readonly files?: readonly string[];
  readonly dependencies?: Readonly<Record<string, string>>;
}

async function manifestIn(folder: string): Promise<Manifest> {
  return JSON.parse(await readFile(join(folder, "package.json"), "utf8")) as Manifest;
}

async function shippedNames(): Promise<string[]> {
  const { files = [] } = await manifestIn(packagePath());
  return ["package.json", ...files.filter((name) => name !== "docs" && existsSync(packagePath(name)))];
}

/** A digest of this build of the package, as a key for cached things that it made. */
export async function productDigest(): Promise<string> {
  return digestOf(...(await shippedNames()).map((name) => packagePath(name)));
}

function findPackage(name: string, from: string): string {
  const candidate = join(from, "node_modules", name);
  return existsSync(candidate) || from === "/" ? realpathSync(candidate) : findPackage(name, dirname(from));
}

/** Copies dependencies flat. One that exists in a second version comes along inside the package that needs it. */
async function copyDependencies(from: string, modules: string, seen: Set<string>): Promise<void> {
  for (const name of Object.keys((await manifestIn(from)).dependencies ?? {})) {
    const source = findPackage(name, from);
    if (seen.has(source)) continue;
    const isNested = [...seen].some((other) => source.startsWith(`${other}/`));
    seen.add(source);
    if (!isNested) await cp(source, join(modules, name), { recursive: true });
    await copyDependencies(source, modules, seen);
  }
}

async function copyNode(tree: string): Promise<void> {
  await cp(process.execPath, join(tree, "usr/local/bin/node"));
  for (const [, path = ""] of (await runTool("ldd", [process.execPath])).matchAll(/=> (\/\S+)/g)) {
    if (BASE_LIBRARIES.test(basename(path))) continue;
    await cp(path, join(tree, "usr/lib", basename(path)), { dereference: true });
  }
}

/**
 * A tar archive that installs this machine's Node and this build of trackzero under /usr/local.
 * Attach it to a guest as a disk and run `tar -xf /dev/vda -C /`, or ask for a guest with `node: true`.
 */
export async function nodeArchive(observer: Observer = {}): Promise<string> {
  async function build(folder: string): Promise<void> {
    const tree = join(folder, "tree");
    const home = join(tree, INSTALL_FOLDER);
    await mkdir(home, { recursive: true });
    for (const name of await shippedNames()) await cp(packagePath(name), join(home, name), { recursive: true });
    await copyDependencies(realpathSync(packagePath()), join(home, "node_modules"), new Set());
    await copyNode(tree);
    await symlink(`/${INSTALL_FOLDER}/bin/trackzero.js`, join(tree, "usr/local/bin/trackzero"));
    await runTool("tar", ["--owner=0", "--group=0", "-cf", join(folder, "node.tar"), "-C", tree, "usr"]);
    await rm(tree, { recursive: true });
  }
  return join(await cached("node-archive", [process.version, await productDigest()], build, observer), "node.tar");
}
