// Files whose contents Linux makes up each time they are read. Their stated size means nothing.
import { statfs } from "node:fs/promises";

/** The numbers are those of linux/magic.h. */
const KERNEL_FILESYSTEMS = {
  proc: 0x9fa0,
  sysfs: 0x62656572,
  debugfs: 0x64626720,
  tracefs: 0x74726163,
  securityfs: 0x73636673,
  cgroup: 0x27e0eb,
  cgroup2: 0x63677270,
};

export async function isKernelFile(path: string): Promise<boolean> {
  const facts = process.platform === "linux" ? await statfs(path).catch(() => undefined) : undefined;
  return facts !== undefined && Object.values(KERNEL_FILESYSTEMS).includes(facts.type);
}
