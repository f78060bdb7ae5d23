// Small disks with real file systems, and the tools that change them without knowing of trackzero.
import { mkdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { execaSync } from "execa";
import { requireTool } from "../../dist/src/host/tools.js";
import { seededBytes } from "./disks.js";

const BIOS_BOOT = "21686148-6449-6E6F-744E-656564454649";

/** Each has two partitions of 4 MiB for data, and 12 MiB in all with some free space. */
export const TABLES = {
  primaries: "label: dos\n2048,8192,L,*\n10240,8192,L\n",
  logical: "label: dos\n2048,8192,L,*\n10240,12288,E\n12288,8192,L\n",
  gpt: `label: gpt\n2048,2048,${BIOS_BOOT}\n4096,8192,L\n12288,8192,L\n`,
};
export const DISK_BYTES = 12 * 2 ** 20;

export function tool(name, args, options = {}) {
  return execaSync(requireTool(name), args.map(String), options);
}

export function sfdisk(path, args, input = "", options = {}) {
  return tool("sfdisk", ["--quiet", "--no-reread", "--no-tell-kernel", ...args, path], { input, ...options });
}

/** The partitions that can hold data, as sfdisk sees them. */
export function partitionsOf(path) {
  const { stdout, exitCode } = sfdisk(path, ["--json"], "", { reject: false });
  const rows = exitCode === 0 ? (JSON.parse(stdout.slice(stdout.indexOf("{"))).partitiontable.partitions ?? []) : [];
  return rows
    .map(({ node, start, size, type }) => ({
      number: Number(node.slice(path.length).replace("p", "")),
      start,
      size,
      type,
    }))
    .filter(({ type }) => type !== "5" && type !== BIOS_BOOT);
}

export function writeAt(path, sector, bytes) {
  const disk = readFileSync(path);
  writeFileSync(path, disk.fill(bytes, sector * 512, sector * 512 + bytes.length));
}

/** Copies sectors from another image of the disk, as a partial restore from a backup does. */
export function restoreFrom(backup, path, startSector, sectorCount) {
  const at = [`skip=${startSector * 512}`, `seek=${startSector * 512}`, `count=${sectorCount * 512}`];
  const flags = ["iflag=skip_bytes,count_bytes", "oflag=seek_bytes", "conv=notrunc"];
  tool("dd", [`if=${backup}`, `of=${path}`, "bs=1M", ...at, ...flags]);
}

/** Text in which no two sectors are the same. */
export function textBytes(lengthBytes, seed) {
  const lines = Array.from({ length: lengthBytes / 512 }, (_, index) => `${seed}.${index} `.padEnd(512, "some text "));
  return Buffer.from(lines.join(""));
}

/** Formats a partition, with one file of text and one of random bytes. Returns them by name. */
export function format(path, { start, size }, seed, kind = "ext4") {
  const files = { text: textBytes(2 ** 18, seed), random: seededBytes(2 ** 18, `file ${seed}`) };
  const tree = join(dirname(path), "tree");
  rmSync(tree, { recursive: true, force: true });
  mkdirSync(tree);
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(tree, name), bytes);
  if (kind === "ext4") {
    const options = ["-q", "-F", "-t", "ext4", "-O", "^has_journal", "-g", 1024, "-d", tree];
    tool("mke2fs", [...options, "-E", `offset=${start * 512},nodiscard`, path, `${Math.floor(size / 2)}k`]);
  } else {
    tool("mkfs.fat", ["-I", "--offset", start, path, Math.floor(size / 2)]);
    tool("mcopy", ["-i", `${path}@@${start * 512}`, join(tree, "text"), join(tree, "random"), "::"]);
  }
  return files;
}

/** Whether the file system's own tools read these files from the partition at `start`. */
export function holdsFiles(path, start, files, kind = "ext4") {
  const options = { reject: false, encoding: "buffer", stripFinalNewline: false, timeout: 10_000 };
  const read = (name) =>
    kind === "ext4"
      ? tool("debugfs", ["-R", `cat /${name}`, `${path}?offset=${start * 512}`], options)
      : tool("mtype", ["-i", `${path}@@${start * 512}`, `::${name}`], options);
  return Object.entries(files).every(([name, bytes]) => bytes.equals(read(name).stdout));
}

/** Writes a disk with made-up boot code and a formatted table. Returns each partition with its files. */
export function realDisk(path, table = TABLES.primaries) {
  writeFileSync(path, "");
  truncateSync(path, DISK_BYTES);
  sfdisk(path, [], table);
  writeAt(path, 0, Buffer.alloc(440, "boot code "));
  return partitionsOf(path).map((one) => ({ ...one, files: format(path, one, `first${one.number}`) }));
}
