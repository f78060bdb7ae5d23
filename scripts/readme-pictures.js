// Redraws the README's pictures from real runs on the small guest: `prompt`, `verify`, or by default both.
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { answerPrompt, builtInSubject, waitForPrompt, withVm } from "../dist/harness/index.js";
import { textPicture } from "../dist/harness/report/svg.js";
import { runTrackzero } from "../dist/harness/run-trackzero.js";
import { withScratchFolder } from "../dist/src/host/folders.js";

const folder = join(import.meta.dirname, "../docs/pictures");

function prompt() {
  return withScratchFolder(async (scratch) => {
    const disk = await builtInSubject().copy("encrypted", scratch);
    return withVm({ disks: [disk.path] }, async (vm) => {
      await answerPrompt(vm, "not the password");
      await waitForPrompt(vm);
      return textPicture("The password prompt at boot, after one wrong password", await vm.screen());
    });
  });
}

async function verify() {
  const args = ["verify", "--only", "password,no-plaintext,hibernation,power-cut,restore-loader,reset"];
  const { stdout } = await runTrackzero(args);
  return textPicture("The report of trackzero verify", `$ trackzero ${args.join(" ")}\n${stdout}`);
}

const PICTURES = { prompt, verify };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PICTURES);
await mkdir(folder, { recursive: true });
for (const name of names) {
  if (!Object.hasOwn(PICTURES, name)) throw new Error(`There is no picture "${name}".`);
  await writeFile(join(folder, `${name}.svg`), await PICTURES[name]());
}
