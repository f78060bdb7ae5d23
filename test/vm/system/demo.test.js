import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { debianGuest } from "../../../dist/harness/index.js";
import { MARKERS } from "../../../dist/vm-images/markers.js";
import { root, scratch, trackzeroJson } from "../../support/cli.js";

async function markersIn(image) {
  const patterns = Object.values(MARKERS).flatMap((marker) => ["-e", marker]);
  const { stdout } = await execa("grep", ["-aoF", ...patterns, image], { env: { LC_ALL: "C" }, reject: false });
  return Object.keys(MARKERS).filter((place) => stdout.includes(MARKERS[place]));
}

test.serial("the demo encrypts stock Debian, which hides its markers, forgets the password and decrypts", async (t) => {
  const folder = scratch(t);
  const disk = join(folder, "debian.img");
  const { stdout, stderr } = await execa(process.execPath, [join(root, "scripts/demo.js"), folder]);
  t.regex(stderr, /system: looking for the root file system.*system: adding to the initramfs of \d/s);
  t.regex(stdout, /Wrong password\./);
  t.true(stdout.includes(MARKERS.root));
  const pictures = readdirSync(folder).filter((name) => name.endsWith(".png"));
  t.is(pictures.filter((name) => readFileSync(join(folder, name)).includes("IDAT")).length, 4);

  t.deepEqual(await markersIn(await debianGuest({ release: "13" })), ["boot", "root", "swap"]);
  t.deepEqual(await markersIn(disk), []);

  const [, input] = /The password is: (.*)/.exec(stdout);
  const flags = [
    "--password-file",
    "-",
    "--rescue-iso",
    join(folder, "rescue.iso"),
    "--bus",
    "ahci",
    "--memory",
    "512",
  ];
  const only = ["--only", "no-plaintext,memory,decrypt", "--allow-plaintext"];
  const report = await trackzeroJson(t, ["verify", disk, ...flags, ...only], 0, { input });
  t.like(report, { passed: 3, failed: 0, notChecked: 0 });
});
