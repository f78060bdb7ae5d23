// Release 0.1.0's own boot code and loader.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { builtRelease } from "../releases/build.js";
import { RELEASES } from "../releases/table.js";

export async function writeReleasedLoader(device, descriptor) {
  const module = join(await builtRelease(RELEASES[0]), "dist/src/system/track.js");
  await (await import(pathToFileURL(module))).writeLoader(device, descriptor, true);
}
