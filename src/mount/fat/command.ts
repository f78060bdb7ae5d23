// How the FAT driver is started.
import { fileURLToPath } from "node:url";
import { type FuseMount, fuseMounter } from "./fuse-mount.js";
import { parseFatOptions } from "./options.js";

/** The command that mounts a FAT image with our own driver, and runs until it is unmounted. */
export function fatDriverCommand(image: string, mountPoint: string, options: readonly string[]): string[] {
  const { kernelOptions, settings } = parseFatOptions(options);
  // What the driver would lack is reported before it starts.
  fuseMounter();
  const mount: FuseMount = { source: image, mountPoint, kernelOptions: ["default_permissions", ...kernelOptions] };
  const driver = fileURLToPath(new URL("main.js", import.meta.url));
  return [process.execPath, driver, JSON.stringify(mount), JSON.stringify(settings)];
}
