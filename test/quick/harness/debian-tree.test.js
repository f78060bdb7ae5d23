import { chmodSync } from "node:fs";
import test from "ava";
import { debianTarball } from "../../../dist/vm-images/debian-tree.js";
import { fileWith, scratch } from "../../support/cli.js";

/** Builds the tree with a script in place of mmdebstrap, and returns the stages that were reported. */
async function stagesOf(t, script) {
  const folder = scratch(t);
  chmodSync(fileWith(folder, "mmdebstrap", `#!/bin/sh\nexec >&2\n${script}\n`), 0o755);
  process.env.PATH = `${folder}:${process.env.PATH}`;
  process.env.TRACKZERO_CACHE = folder;
  process.env.TRACKZERO_DEBIAN_MIRROR = "file:///no/mirror";
  const labels = [];
  await debianTarball({ onProgress: ({ label }) => labels.push(label) });
  return labels.slice(1);
}

test.serial("building Debian reports mmdebstrap's stages, and its words when it fails", async (t) => {
  const script = "echo 'I: extracting archives...'; echo 'Unpacking udev ...'; echo 'I: running --customize-hook in'";
  t.deepEqual(await stagesOf(t, script), [
    "Installing Debian: extracting archives",
    "Installing Debian: building the initramfs and setting up GRUB",
  ]);
  await t.throwsAsync(stagesOf(t, "echo 'E: no space left'; exit 1"), {
    message: "mmdebstrap failed: E: no space left",
  });
});
