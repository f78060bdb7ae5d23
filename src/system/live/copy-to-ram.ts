// Copies the converter to memory. While a zone is held, reading any file from the disk could wait for ever.
import { chmodSync, copyFileSync, existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { TrackzeroError } from "../../errors.js";
import { packagePath } from "../../host/package.js";
import type { Job } from "./job.js";
import { JOB_FILE, RAM_FOLDER } from "./paths.js";
import { detachMount, mountRamfs } from "./syscalls.js";

/** All of the package that the converter can reach, whether it loads it at once or later. */
const PACKAGE_PARTS = ["package.json", "tools.json", "dist/src", "dist/kernels", "dist/native", "dist/guest/live"];
const NOT_NEEDED = /\.d\.ts$|^(cli|mount)$/;
const DYNAMIC_LINKER = /^ld-(linux|musl)/;

function copyTree(from: string, to: string): void {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    if (NOT_NEEDED.test(entry.name)) continue;
    (entry.isDirectory() ? copyTree : copyFileSync)(join(from, entry.name), join(to, entry.name));
  }
}

function copyPackage(): void {
  const target = join(RAM_FOLDER, "trackzero");
  mkdirSync(target);
  const loaders = existsSync(packagePath("dist/boot")) ? "dist/boot" : "bootloader";
  for (const part of [...PACKAGE_PARTS, loaders]) {
    (part.endsWith(".json") ? copyFileSync : copyTree)(packagePath(part), join(target, part));
  }
  chmodSync(join(target, "dist/guest/live/launcher"), 0o700);
  // Other packages are loaded whole before the first zone, and recovery needs none. npm puts them inside ours or beside.
  symlinkSync(packagePath("node_modules"), join(target, "node_modules"));
  symlinkSync(dirname(packagePath()), join(RAM_FOLDER, "node_modules"));
}

function copyNode(): void {
  const { sharedObjects } = process.report.getReport() as { sharedObjects: string[] };
  const libraries = sharedObjects.filter((path) => path.startsWith("/") && !path.endsWith(".node"));
  const linker = libraries.find((path) => DYNAMIC_LINKER.test(basename(path)));
  if (linker === undefined) throw new TrackzeroError(`${process.execPath} has no dynamic linker that trackzero knows.`);
  mkdirSync(join(RAM_FOLDER, "lib"));
  for (const path of libraries) copyFileSync(path, join(RAM_FOLDER, "lib", basename(path)));
  symlinkSync(join("lib", basename(linker)), join(RAM_FOLDER, "ld.so"));
  copyFileSync(process.execPath, join(RAM_FOLDER, "node"));
}

/** The command that starts service-main from the copy. */
export const IN_MEMORY_COMMAND: readonly [string, ...string[]] = [
  `${RAM_FOLDER}/trackzero/dist/guest/live/launcher`,
  ...[`${RAM_FOLDER}/ld.so`, "--library-path", `${RAM_FOLDER}/lib`],
  ...[`${RAM_FOLDER}/node`, "--v8-pool-size=1", "--openssl-config=/dev/null"],
  `${RAM_FOLDER}/trackzero/dist/src/system/live/service-main.js`,
];

export function stage(job: Job): void {
  mkdirSync(RAM_FOLDER, { recursive: true });
  detachMount(RAM_FOLDER);
  mountRamfs(RAM_FOLDER);
  try {
    copyNode();
    copyPackage();
    writeFileSync(JOB_FILE, JSON.stringify(job));
  } catch (error) {
    detachMount(RAM_FOLDER);
    throw error;
  }
}
