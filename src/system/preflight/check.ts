// Works out what encrypting a drive would do, or what stands in the way, without writing to it.

import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import { claimDisk } from "../../disk/claim.js";
import { type Disk, type ImageFormat, openDisk, probeFormat } from "../../disk/image/image.js";
import { blockDeviceFacts } from "../../disk/sysfs.js";
import { writeProtectionOf } from "../../disk/writable.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { LayoutName } from "../format/descriptor.js";
import type { Contents } from "../format/partition-contents.js";
import type { LinuxFindings, Obstacle } from "../linux/findings.js";
import { inspectLinux } from "../linux/integrate-offline.js";
import { findOrphan } from "./copied-partitions.js";
import { imageObstacles, spaceObstacles } from "./image-check.js";
import { findOwners, type OwnedPartition, otherSystemsIn, type Scope } from "./other-systems.js";
import { chooseScope, planWarnings, refuseUnsupportedOs, type ScopeChoice, type Survey, surveyDrive } from "./plan.js";

export interface CheckOptions extends ScopeChoice, Observer {
  /** With "none", the OS is neither examined nor changed. */
  readonly os?: "auto" | "none" | undefined;
}

export interface PartitionSummary {
  readonly number: number;
  readonly offset: number;
  readonly size: number;
  readonly contents: Contents | null;
  /** Present on an extended partition, which only holds others. */
  readonly extended?: true;
}

/** What `encryptSystem` would find and do. Offsets and sizes are in bytes. */
export interface SystemCheck {
  readonly canEncrypt: boolean;
  readonly obstacles: readonly Obstacle[];
  readonly warnings: readonly string[];
  readonly imageFormat: ImageFormat;
  /** These are absent if an obstacle ended the check before them. */
  readonly size?: number;
  readonly partitionTable?: "mbr" | "gpt";
  readonly partitions?: readonly PartitionSummary[];
  readonly layout?: LayoutName;
  readonly scopeOffset?: number;
  readonly scopeSize?: number;
  readonly os?: string;
  /** The partitions in the key scope that seem to be another system's. Each has a warning. */
  readonly otherSystemPartitions?: readonly number[];
}

export interface Plan {
  readonly survey: Survey;
  readonly scope: Scope;
  readonly sizeBytes: number;
  readonly warnings: readonly string[];
  readonly owners: readonly OwnedPartition[];
  /** The disk may hold ciphertext whose key data is lost. */
  readonly looksEncrypted: boolean;
  /** Present if the OS was examined. */
  readonly findings?: LinuxFindings;
}

/** The disk to plan for, and the ways to look into it. */
export interface PlanSubject {
  read<T>(work: (device: BlockDevice) => Promise<T>): Promise<T>;
  inspectOs(): Promise<LinuxFindings>;
}

export function throwFirst(obstacles: readonly Obstacle[]): void {
  if (obstacles[0]) throw new RefusedError(obstacles[0].reason, obstacles[0].remedy);
}

/** Throws what the drive's layout rules out. The OS is examined if `inspect` says so, or if the scope depends on it. */
export async function planDrive(subject: PlanSubject, options: CheckOptions, inspect: boolean): Promise<Plan> {
  const { survey, owners, orphan, sizeBytes } = await subject.read(async (device) => {
    const found = await surveyDrive(device);
    return {
      survey: found,
      orphan: await findOrphan(device),
      owners: await findOwners(device, found.partitions),
      sizeBytes: device.sizeBytes,
    };
  });
  const kind = options.scope ?? (options.partition === undefined ? "drive" : "partition");
  if (options.os !== "none") refuseUnsupportedOs(survey, kind);
  const needsRoot = kind === "partition" && options.partition === undefined;
  const findings = options.os !== "none" && (inspect || needsRoot) ? await subject.inspectOs() : undefined;
  const scope = chooseScope(survey, { scope: kind, partition: options.partition ?? findings?.rootPartition });
  return {
    survey,
    scope,
    owners,
    sizeBytes,
    looksEncrypted: orphan !== undefined,
    warnings: [
      ...(orphan ? [`${orphan.reason} If so, it would be encrypted twice. ${orphan.remedy}`] : []),
      ...planWarnings(sizeBytes, survey, scope),
    ],
    ...(findings && { findings }),
  };
}

/** The plan for an image or a device that no system is running from. */
export async function planOffline(
  target: Pick<Disk, "path" | "format">,
  options: CheckOptions,
  inspect: boolean,
): Promise<Plan> {
  const { path, format } = target;
  if ((await blockDeviceFacts(path))?.isPartition) {
    throw new RefusedError(
      `${path} is a partition, and has no partition table or first track of its own.`,
      "Name the whole drive. To encrypt its system partition alone, add --scope partition.",
    );
  }
  throwFirst(await imageObstacles(target));
  const subject: PlanSubject = {
    read: (work) => using(openDisk(path, { format, direct: true }), work),
    inspectOs: async () => inspectLinux({ path, format }, options),
  };
  const plan = await planDrive(subject, options, inspect);
  const scopeBytes = (plan.scope.scopeEnd - plan.scope.scopeStart) * SECTOR_BYTES;
  throwFirst(await spaceObstacles({ path, format, sizeBytes: plan.sizeBytes }, scopeBytes));
  return plan;
}

/** A plan, or the refusal that it ends in, as a report. */
export async function describePlan(imageFormat: ImageFormat, planning: Promise<Plan>): Promise<SystemCheck> {
  try {
    const { survey, scope, owners, sizeBytes, warnings, findings } = await planning;
    const others = otherSystemsIn(scope, owners, findings);
    const obstacles = findings?.obstacles ?? [];
    return {
      canEncrypt: obstacles.length === 0,
      obstacles,
      warnings: [...warnings, ...others.map(({ warning }) => warning), ...(findings?.warnings ?? [])],
      imageFormat,
      size: sizeBytes,
      partitionTable: survey.table.scheme,
      partitions: survey.partitions.map(({ number, startSector, sectorCount, contents, container }) => ({
        number,
        offset: startSector * SECTOR_BYTES,
        size: sectorCount * SECTOR_BYTES,
        contents: contents ?? null,
        ...(container && { extended: true }),
      })),
      layout: survey.geometry.layout,
      scopeOffset: scope.scopeStart * SECTOR_BYTES,
      scopeSize: (scope.scopeEnd - scope.scopeStart) * SECTOR_BYTES,
      otherSystemPartitions: others.map(({ number }) => number),
      ...(findings?.name ? { os: findings.name } : {}),
    };
  } catch (error) {
    if (!(error instanceof RefusedError)) throw error;
    return {
      canEncrypt: false,
      obstacles: [{ reason: error.reason, remedy: error.remedy }],
      warnings: [],
      imageFormat,
    };
  }
}

export async function checkOffline(path: string, options: CheckOptions = {}): Promise<SystemCheck> {
  const format = await probeFormat(path);
  const check = await describePlan(
    format,
    using(claimDisk(path), () => planOffline({ path, format }, options, true)),
  );
  // Whoever encrypts it later may have rights that this user lacks, so this is no obstacle.
  const cause = await writeProtectionOf(path);
  return cause ? { ...check, warnings: [...check.warnings, `${path} cannot be written now: ${cause}.`] } : check;
}
