// Programs that know nothing of trackzero, at work on a disk in memory.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execaSync } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";

const DISK = Symbol("the disk's path");

function runOn(bytes, tool, args, input) {
  const folder = mkdtempSync(join(tmpdir(), "outside-"));
  try {
    const path = join(folder, "disk");
    writeFileSync(path, bytes);
    const named = args.map((argument) => (argument === DISK ? path : argument));
    execaSync(requireTool(tool), named, { input, cwd: folder });
    bytes.set(readFileSync(path));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const SFDISK = ["--quiet", "--no-reread", "--no-tell-kernel", "--wipe", "never", "--wipe-partitions", "never"];

export const sfdisk = (bytes, script, ...flags) => runOn(bytes, "sfdisk", [...SFDISK, ...flags, DISK], script);
export const sgdisk = (bytes, ...flags) => runOn(bytes, "sgdisk", [...flags, DISK]);

/** Formats all of `bytes`, which may be part of a disk. */
export const mkext = (bytes) => runOn(bytes, "mke2fs", ["-q", "-F", "-t", "ext2", "-E", "nodiscard", DISK]);
export const mkfat = (bytes) => runOn(bytes, "mkfs.fat", ["--mbr=no", DISK]);
