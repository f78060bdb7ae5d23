// Whatever shape of FAT fsck.fat passes can be read and written, and passes again afterwards.
import { randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { using } from "../../../dist/src/host/using.js";
import { putFiles } from "../../../dist/src/volume/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import { contentsOf, fatComplaints, KIB, tool, writeAt } from "../../support/volumes.js";

/** Sets the number of sectors of a file system with one sector to a cluster, so that it has `count` clusters. */
function clusters(count) {
  return (image) => {
    const boot = readFileSync(image).subarray(0, 512);
    const total = Buffer.alloc(4);
    total.writeUInt32LE(boot.readUInt16LE(14) + 2 * boot.readUInt16LE(22) + boot.readUInt16LE(17) / 16 + count);
    writeAt(image, 19, Buffer.alloc(2));
    writeAt(image, 32, total);
  };
}

/** Changes FAT32's boot sector or FSInfo, and their backups. */
const patch32 = (offset, bytes) => (image) => {
  for (const start of [0, 6 * 512]) writeAt(image, start + offset, Buffer.from(bytes));
};

/** The size in KiB, the formatter's arguments, and a change to what it made. */
const SHAPES = {
  "small FAT32": [2048, "mkfs.fat -F 32"],
  "FAT32 with one table and no backup": [34_000, "mkfs.fat -F 32 -f 1 -R 2 -b 0 -a"],
  "FAT32 with mirroring off": [34_000, "mkfs.fat -F 32", patch32(40, [0x81])],
  "FAT32 with a stale count": [34_000, "mkfs.fat -F 32", patch32(512 + 488, [0, 0, 0, 0])],
  "FAT32 with an unknown count": [34_000, "mkfs.fat -F 32", patch32(512 + 488, [255, 255, 255, 255])],
  "the largest FAT12": [4096, "mkfs.fat -F 12 -s 1 -a IMAGE 2070", clusters(4084)],
  "the smallest FAT16": [4096, "mkfs.fat -F 16 -s 1 -a", clusters(4085)],
  "the largest FAT16": [34_000, "mkfs.fat -F 16 -s 1 -a IMAGE 33030", clusters(65_524)],
  "sectors of 32 KiB": [8192, "mkfs.fat -S 32768 -s 1"],
  "clusters of 512 KiB": [65_536, "mkfs.fat -S 4096 -s 128"],
  "a root of 16 entries": [1440, "mkfs.fat -r 16 -a"],
  "smaller than its volume": [8192, "mkfs.fat IMAGE 720"],
  "an Atari floppy": [720, "mkfs.fat -A"],
  "an Atari disk": [65_536, "mkfs.fat -A"],
  "DOS 3's boot sector": [1440, "mkfs.fat", (image) => writeAt(image, 36, Buffer.alloc(26))],
  "mformat's FAT32": [40_000, "mformat -i IMAGE -F -T 80000 -h 1 -s 32 ::"],
};

for (const [title, [kibibytes, command, change]] of Object.entries(SHAPES)) {
  test(title, async (t) => {
    const folder = scratch(t);
    const image = fileWith(folder, "image", "");
    truncateSync(image, kibibytes * KIB);
    const [formatter, ...args] = (command.includes("IMAGE") ? command : `${command} IMAGE`).split(" ");
    await tool(formatter, args.with(args.indexOf("IMAGE"), image));
    change?.(image);
    const complaintsBefore = await fatComplaints(image);
    const data = randomBytes(70_000);
    mkdirSync(join(folder, "a/b"), { recursive: true });
    fileWith(folder, "a/b/A long name", data);
    const contents = await using(openFileDevice(image, { writable: true }), async (device) => {
      await putFiles({ device }, [join(folder, "a")]);
      await putFiles({ device }, [join(folder, "a")], "/", { overwrite: true });
      return contentsOf(device);
    });
    t.deepEqual(contents, { "/a/b/A long name": data });
    // It misses a label in old boot sectors, and says so each time.
    const isNew = (line) => !complaintsBefore.includes(line);
    t.deepEqual((await fatComplaints(image)).filter(isNew), []);
    t.regex((await tool("fsck.fat", ["-n", "-l", image], { reject: false })).stdout, /\/a\/b\/A long name/i);
  });
}
