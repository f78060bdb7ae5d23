// What the kernel holds of one mount: its device-mapper devices, loop devices and mounted file systems.
import { readdir } from "node:fs/promises";
import type { Place } from "../runtime/slots.js";
import { devicePath, type KernelDevice, virtualDevices } from "./block-devices.js";
import { type MountEntry, mountAt, readMountTable } from "./mount-table.js";

export interface Stack {
  /** The top one first. */
  readonly mappings: readonly KernelDevice[];
  /** Those that show the FUSE image as a device. */
  readonly loops: readonly KernelDevice[];
  /** The one that shows a container file to dm-crypt. */
  readonly containerLoop: KernelDevice | undefined;
  /** Every mount of the volume's file system, whoever made it. The newest first. */
  readonly mounts: readonly MountEntry[];
  /** Those of them that their paths lead to, because nothing is mounted over them. */
  readonly reachable: readonly MountEntry[];
  readonly imageMounted: boolean;
}

export async function readStack({ name, image, fuseFolder }: Place): Promise<Stack> {
  const [devices, table] = await Promise.all([virtualDevices(), readMountTable()]);
  const height = ({ mapperName }: KernelDevice): number => Number(mapperName.slice(name.length + 1) || 1000);
  const mappings = devices
    .filter(({ mapperName }) => mapperName.startsWith(name))
    .sort((a, b) => height(b) - height(a));
  const loops = devices.filter(({ backingFile }) => backingFile.endsWith(`/${name}`));
  const lower = await Promise.all(
    mappings.map(({ kernelName }) => readdir(`/sys/block/${kernelName}/slaves`).catch(() => [])),
  );
  const containerLoop = devices.find(({ kernelName, backingFile }) => backingFile && lower.flat().includes(kernelName));
  const isOurs = ({ source, deviceNumber }: MountEntry): boolean =>
    source === image ||
    [...mappings, ...loops].some((device) => {
      const path = devicePath(device);
      return deviceNumber === device.number || source === path || source.startsWith(`${path}p`);
    });
  const mounts = table.filter(isOurs).reverse();
  const reachable = mounts.filter((entry) => mountAt(entry.mountPoint, table) === entry);
  const imageMounted = table.some(({ mountPoint }) => mountPoint === fuseFolder);
  return { mappings, loops, containerLoop, mounts, reachable, imageMounted };
}

/** The names that the kernel's log has for the stack's devices. */
export function kernelNamesOf({ mappings, loops, containerLoop }: Stack): string[] {
  return [...mappings, ...loops, ...(containerLoop ? [containerLoop] : [])].map(({ kernelName }) => kernelName);
}

/** The block device that holds the plaintext, if there is one. */
export function topDevice({ mappings, loops }: Stack): KernelDevice | undefined {
  return mappings[0] ?? loops[0];
}
