// Parses the report of guest/linux/integrate: what a Linux system is like, and what keeps it from being encrypted.
import { RefusedError, TrackzeroError } from "../../errors.js";

export type IntegrationAction = "check" | "install" | "remove";

export interface Obstacle {
  readonly reason: string;
  readonly remedy: string;
}

/** What guest/linux/integrate found. With obstacles, the rest may be incomplete. */
export interface LinuxFindings {
  /** From os-release, such as "Debian GNU/Linux 12 (bookworm)". Undefined if no Linux system was found. */
  readonly name: string | undefined;
  readonly generator: "initramfs-tools" | "dracut" | undefined;
  readonly bootManager: "grub" | "extlinux" | "other";
  /** The partition that holds the root file system; the first of them, if it is a logical volume on several. */
  readonly rootPartition: number | undefined;
  /** Every partition under the root file system, /boot, swap space or an entry of fstab. */
  readonly partitionsInUse: readonly number[];
  /** Those of "aes", "serpent" and "twofish" that all its kernels have. */
  readonly ciphers: readonly string[];
  /** Whether the integration was there already. */
  readonly installed: boolean;
  readonly obstacles: readonly Obstacle[];
  readonly warnings: readonly string[];
}

const REPORT_VERSION = "1";
const MAX_FIELD_CHARACTERS = 400;

/** The report comes from an image's own code, and ends up on a terminal. */
function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, "").slice(0, MAX_FIELD_CHARACTERS);
}

/** Reads integrate's report: lines of a key and its values, separated by tabs. */
export function parseFindings(report: string): LinuxFindings {
  const lines = report.split("\n").map((line) => line.split("\t").map(printable));
  const rows = (key: string): string[][] => lines.filter((line) => line[0] === key).map((line) => line.slice(1));
  const values = (key: string): string[] => rows(key).map((row) => row[0] ?? "");
  const oneOf = <T extends string>(key: string, choices: readonly T[]): T | undefined =>
    choices.find((choice) => values(key).includes(choice));
  const partitions = (key: string): number[] =>
    values(key)
      .filter((value) => /^[1-9]\d{0,2}$/.test(value))
      .map(Number);

  if (!values("version").includes(REPORT_VERSION) || rows("complete").length === 0) {
    throw new TrackzeroError("The report on the Linux system is incomplete.");
  }
  return {
    name: values("name")[0],
    generator: oneOf("generator", ["initramfs-tools", "dracut"]),
    bootManager: oneOf("boot-manager", ["grub", "extlinux"]) ?? "other",
    rootPartition: partitions("root-partition")[0],
    partitionsInUse: [...new Set([...partitions("root-partition"), ...partitions("partition")])].sort((a, b) => a - b),
    ciphers: values("cipher"),
    installed: rows("installed").length > 0,
    obstacles: rows("obstacle").map(([reason = "", remedy = ""]) => ({ reason, remedy })),
    warnings: values("warning"),
  };
}

/** The findings for a disk whose system could not even be started. */
export function obstructedFindings(obstacle: Obstacle): LinuxFindings {
  return { ...parseFindings(`version\t${REPORT_VERSION}\ncomplete`), obstacles: [obstacle] };
}

export function refuseObstacles({ obstacles }: LinuxFindings): void {
  if (obstacles.length === 0) return;
  const remedies = new Set(obstacles.map((obstacle) => obstacle.remedy));
  throw new RefusedError(obstacles.map((obstacle) => obstacle.reason).join(" "), [...remedies].join("\n"));
}
