import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { withScratchFolder } from "../../../dist/src/host/folders.js";
import { runTool } from "../../../dist/src/host/run.js";
import { createPartitioned, writeAt } from "../../../dist/vm-images/disk-image.js";
import { seededBytes } from "../../support/disks.js";
import { runWith } from "../../support/linux-shell.js";
import { sfdisk } from "../../support/loader/outside-tools.js";

const LOGICAL =
  "label: dos\nlabel-id: 0x0a1b2c3d\n2048,4096,83\n,40960,5\n60000,100,82\nx5: size=2048\nx6: size=4096\nx7: size=1024\n";

function withDisk(sectors, table, work) {
  return withScratchFolder(async (folder) => {
    const image = join(folder, "disk");
    await createPartitioned(image, sectors, table);
    return work(image);
  });
}

const rowsOf = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/));
const listMbr = (image) => rowsOf(runWith(["partitions.sh"], 'load_sector "$1" 0; list_mbr_partitions "$1"', image));
const listGpt = (image, sector) => rowsOf(runWith(["partitions.sh"], 'list_gpt_partitions "$@"', image, sector));
const partx = async (image) =>
  rowsOf(await runTool("partx", ["-go", "NR,START,SECTORS,UUID", image])).map((row) => [...row, "data"]);

test("primary and logical partitions are those that partx lists, less the extended one", (t) =>
  withDisk(65536, LOGICAL, async (image) => {
    const expected = (await partx(image)).filter(([number]) => number !== "2");
    t.is(expected.length, 5);
    t.deepEqual(listMbr(image), expected);
  }));

test("a chain of boot records that loops ends", (t) =>
  withDisk(65536, LOGICAL, async (image) => {
    const extendedStart = Number((await partx(image))[1][1]);
    await writeAt(image, extendedStart * 512 + 462 + 8, Buffer.alloc(4));
    t.deepEqual(
      listMbr(image).map(([number]) => number),
      ["1", "3", "5"],
    );
  }));

test("logical partitions outlast sfdisk's stamp on their encrypted record, but not a wiped or foreign one", (t) =>
  withDisk(65536, LOGICAL, async (image) => {
    const expected = listMbr(image);
    const start = Number((await partx(image))[1][1]);
    const plain = readFileSync(image);
    const cipher = createXts("aes", seededBytes(64));
    /** The partitions in the decrypted view, after `change` was made to the drive whose first record is encrypted. */
    function listAfter(change) {
      const bytes = Buffer.from(plain);
      const record = bytes.subarray(start * 512, (start + 1) * 512);
      cipher.encrypt(record, start);
      change(bytes, record);
      cipher.decrypt(record, start);
      t.not(record.readUInt16LE(510), 0xaa55);
      writeFileSync(image, bytes);
      return listMbr(image);
    }
    const stamp = (bytes) => sfdisk(bytes, ",,,*\n", "-N", "1");
    const writePlaintext = (_, record) => plain.copy(record, 0, start * 512);
    function wipeSignature(_, record) {
      writePlaintext(_, record);
      cipher.encrypt(record.fill(0, 510), start);
    }
    t.deepEqual(listAfter(stamp), expected);
    for (const change of [writePlaintext, wipeSignature]) t.deepEqual(listAfter(change), expected.slice(0, 2));
  }));

test("both copies of a GPT are read, with gaps in the numbers, sectors past 2^32 and labels as udev spells them", (t) => {
  const sectors = 3 * 2 ** 31;
  const table = `label: gpt\nx14: start=2048, size=2048, name="a b/\\x22$%é€"\nx3: start=${2 ** 32 + 2048}, size=4096\n`;
  return withDisk(sectors, table, async (image) => {
    const expected = await partx(image);
    expected[1].push("a\\x20b\\x2f\\x22\\x24\\x25é€");
    t.deepEqual(listGpt(image, "1"), expected);
    t.deepEqual(listGpt(image, String(sectors - 1)), expected);
  });
});

test("a GPT whose header or entries are damaged is not used", async (t) => {
  for (const offset of [512 + 40, 1024 + 32]) {
    await withDisk(8192, "label: gpt\n2048,2048\n", async (image) => {
      const listed = () => runWith(["partitions.sh"], 'list_gpt_partitions "$1" 1 2>&1; echo "status $?"', image);
      t.regex(listed(), /^1 2048 2048 \S+ data \nstatus 0\n$/);
      await writeAt(image, offset, Buffer.of(1));
      t.is(listed(), "status 1\n");
    });
  }
});
