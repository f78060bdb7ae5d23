import { truncateSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { LAYOUT } from "../../../dist/src/system/format/layout.js";
import { scratch } from "../../support/cli.js";
import { partitionedDisk } from "../../support/disks.js";
import { runWith } from "../../support/linux-shell.js";

for (const [label, layout] of [
  ["dos", LAYOUT.gap],
  ["gpt", LAYOUT.gpt],
]) {
  test(`${label}: a clone that is shorter than the key scope counts as long as its partitions are whole`, (t) => {
    const image = partitionedDisk(join(scratch(t), "disk"), 8192 * 512, `label: ${label}\n2048,1024\n4096,2048\n`);
    function isLongEnough(sectors) {
      truncateSync(image, sectors * 512);
      const script = `load_sector "$1" 0; SECTOR_ZERO=$BYTES SCOPE_END=8159 DRIVE_LAYOUT=${layout} DISK_SECTORS=${sectors}
        if is_long_enough "$1"; then echo yes; fi`;
      return runWith(["partitions.sh", "drive.sh"], script, image) === "yes\n";
    }
    t.deepEqual([8192, 7000, 6144, 6143, 2048].map(isLongEnough), [true, true, true, false, false]);
  });
}
