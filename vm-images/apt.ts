// Downloads Debian packages for the guest images, without installing anything on this machine.
import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { UsageError } from "../src/errors.js";
import { withScratchFolder } from "../src/host/folders.js";
import { runTool, tryTool } from "../src/host/run.js";
import type { Observer } from "../src/progress.js";
import { cached } from "./cache.js";

const SUITES = { "12": "bookworm", "13": "trixie", sid: "sid" } as const;

export type DebianRelease = keyof typeof SUITES;

export interface ReleaseOptions extends Observer {
  /** The default is "12". */
  readonly release?: DebianRelease;
}

export const KEYRING: string = "/usr/share/keyrings/debian-archive-keyring.gpg";

/** Debian's own name for a release. */
export function suiteOf({ release = "12" }: ReleaseOptions): string {
  if (Object.hasOwn(SUITES, release)) return SUITES[release];
  throw new UsageError(`There is no guest of Debian "${release}". Choose from ${Object.keys(SUITES).join(", ")}.`);
}

/** Each release has a folder of its own in the cache, so that using one does not push out the others. */
export function cacheName(name: string, { release = "12" }: ReleaseOptions): string {
  return release === "12" ? name : `${name}-${release}`;
}

async function configuredMirror(): Promise<string | undefined> {
  if (process.env.TRACKZERO_DEBIAN_MIRROR) return process.env.TRACKZERO_DEBIAN_MIRROR;
  const { stdout } = await tryTool("apt-get", ["indextargets", "--format", "$(REPO_URI)", "Label: Debian"]);
  // A mirror+file: source names a list on this machine, which a guest's tree does not have.
  return stdout.split("\n").find((uri) => /^https?:/.test(uri));
}

/** The sources.list line for Debian: this machine's mirror or, where it has none (Ubuntu), mmdebstrap's default. */
export async function debianSource(suite: string): Promise<string> {
  const mirror = await configuredMirror();
  if (mirror !== undefined) return `deb [signed-by=${KEYRING}] ${mirror} ${suite} main`;
  return withScratchFolder(async (folder) => {
    await runTool("mmdebstrap", ["--mode=chrootless", "--variant=extract", `--keyring=${KEYRING}`, suite, folder]);
    const sources = await readFile(join(folder, "etc/apt/sources.list"), "utf8");
    return `deb [signed-by=${KEYRING}] ${/\bhttps?:\S+/.exec(sources)?.[0]} ${suite} main`;
  });
}

/** This machine's settings for reaching its mirror, as apt.conf lines. */
export function mirrorSettings(): Promise<string> {
  return runTool("apt-config", ["dump", "--no-empty", "Acquire::http", "Acquire::https", "Acquire::Check-Valid-Until"]);
}

async function download(
  packages: readonly string[],
  status: string,
  into: string,
  observer: ReleaseOptions,
): Promise<void> {
  await withScratchFolder(async (root) => {
    const archives = join(root, "var/cache/apt/archives");
    const folders = ["etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial"];
    for (const folder of [...folders, "var/cache/apt/archives/partial"]) {
      await mkdir(join(root, folder), { recursive: true });
    }
    await writeFile(join(root, "status"), status);
    await writeFile(join(root, "etc/apt/sources.list"), `${await debianSource(suiteOf(observer))}\n`);
    const settings = [
      `Dir "${root}"; Dir::State::status "${root}/status";`,
      'APT::Architecture "amd64"; APT::Architectures "amd64"; APT::Install-Recommends "false";',
      'APT::Sandbox::User "root"; Acquire::Languages "none"; Acquire::Retries "3";',
      await mirrorSettings(),
    ];
    await writeFile(join(root, "apt.conf"), `${settings.join("\n")}\n`);
    const options = { env: { APT_CONFIG: join(root, "apt.conf") }, cancelSignal: observer.signal };
    await runTool("apt-get", ["update", "--error-on=any"], options);
    await runTool("apt-get", ["install", "--download-only", "--reinstall", "--yes", "--", ...packages], options);
    const debs = (await readdir(archives)).filter((name) => name.endsWith(".deb"));
    await runTool("mv", ["--", ...debs.map((name) => join(archives, name)), into]);
  });
}

/**
 * Downloads Debian packages and their dependencies, less those that the dpkg status text `installed` lists.
 * Nothing is installed on this machine. Returns the paths of the .deb files.
 */
export async function fetchDebs(
  packages: readonly string[],
  options: ReleaseOptions & { readonly installed?: string } = {},
): Promise<string[]> {
  const installed = options.installed ?? "";
  const build = (into: string): Promise<void> => download(packages, installed, into, options);
  const folder = await cached(cacheName("debs", options), [suiteOf(options), packages, installed], build, options);
  return (await readdir(folder)).sort().map((name) => join(folder, name));
}
