// Gathers all that the check looks at: our records, the partition table, and samples of the disk's sectors.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import type { JournalRecord } from "../../convert/journal.js";
import { isInRanges, type SectorRange } from "../../convert/sectors-to-keep.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { GPT_TYPE } from "../../disk/gpt.js";
import { cipherDevice } from "../../disk/layers/cipher-device.js";
import type { Partition } from "../../disk/partition-table.js";
import { endSectorOf, mbrEntries } from "../../disk/partitions.js";
import { scopeLimit } from "../drive/short-clone.js";
import type { Descriptor } from "../format/descriptor.js";
import { type Contents, contentsOf } from "../format/partition-contents.js";
import { type Inventory, type KnownPartition, readInventory } from "./inventory.js";
import {
  type DriveKeys,
  fanAround,
  PROBE_SECTORS,
  type Sample,
  type Sampler,
  sampleAround,
  spread,
} from "./samples.js";
import { readTrueTable, type TrueTable } from "./true-table.js";
import { parseWitnesses } from "./witnesses.js";

/** What we believe about a drive. */
export interface Records {
  readonly device: BlockDevice;
  /** Absent on a drive of TrueCrypt or VeraCrypt. */
  readonly descriptor?: Descriptor | undefined;
  /** Nothing is concluded from the sectors of a zone in flight. */
  readonly record: JournalRecord;
  /** Without them, the check sees plaintext that should be ciphertext, but not the reverse. */
  readonly keys?: DriveKeys | undefined;
  /** Look at the partition table alone. */
  readonly skipSamples?: boolean;
}

/**
 * What a partition's first sectors show.
 * - readable: they make sense, once decrypted if the records call for that
 * - unencrypted: the records call them ciphertext, and they are not
 * - noise: they make no sense either way; perhaps they never did
 * - unknown: they are unreadable, or being converted
 */
export type StartKind = "readable" | "unencrypted" | "noise" | "unknown";

export interface SeenPartition extends Partition {
  readonly start: StartKind;
  /** Its first sectors are noise, and a witness shows that they are the noise that we knew. */
  readonly isWitnessed: boolean;
  /** By the signature that it has on the disk as it is, not decrypted. */
  readonly rawContents: Contents | undefined;
  /** By the signature that its start has once decrypted. */
  readonly decryptedContents?: Contents | undefined;
}

export interface Scene extends Records, TrueTable, Sampler {
  readonly inventory: Inventory | undefined;
  /** The partitions that we last knew: the inventory's, else those of the saved MBR. */
  readonly known: readonly KnownPartition[] | undefined;
  /** Today's partitions, or with no table the known ones. */
  readonly partitions: readonly SeenPartition[];
  readonly samples: readonly Sample[];
  /** One past the last sector that the key scope could hold. */
  readonly limitSector: number;
}

/** How many probes are spread over the key scope, and over what follows it. */
const SPREAD = { withKey: 512, withoutKey: 128, afterScope: 32 } as const;
/** Behind a partition's start, where file systems keep their superblocks. */
const PARTITION_REACH_SECTORS = 4096;

/** Whether the records call a sector ciphertext. */
export function isEncrypted({ scopeStart, zoneStart }: JournalRecord, sector: number): boolean {
  return sector >= scopeStart && sector < zoneStart;
}

/** Whether a sector was taken in as ciphertext without being converted, so that it may never have been written. */
export function isGained(record: JournalRecord, sector: number): boolean {
  return isEncrypted(record, sector) && sector >= (record.sparseFrom ?? Infinity);
}

export function overlaps(range: SectorRange, startSector: number, endSector: number): boolean {
  return Math.max(range.startSector, startSector) < Math.min(range.startSector + range.sectorCount, endSector);
}

export function dataPartitions<T extends { readonly container: boolean }>(partitions: readonly T[]): T[] {
  return partitions.filter(({ container }) => !container);
}

/** The data partitions, less the BIOS boot partition: GRUB rewrites that at will, and a clone may leave it out. */
export function systemPartitions<T extends Partition>({ partitions }: { readonly partitions: readonly T[] }): T[] {
  return dataPartitions(partitions).filter(({ type }) => type !== GPT_TYPE.biosBoot);
}

/** As a user needs them to type them into a partitioning tool. */
export function describePlaces(partitions: readonly KnownPartition[]): string {
  const describe = ({ number, container, startSector, sectorCount }: KnownPartition): string =>
    `${number} (${container ? "extended, " : ""}start ${startSector}, size ${sectorCount} sectors)`;
  return `partition${partitions.length === 1 ? "" : "s"} ${partitions.map(describe).join(", ")}`;
}

async function savedPartitions({ device, descriptor }: Records): Promise<KnownPartition[] | undefined> {
  if (!descriptor || descriptor.layout === "gpt") return undefined;
  const entries = mbrEntries(await readWhatIsLeft(device, descriptor.savedTrackSector));
  return entries?.length ? entries.map((entry) => ({ ...entry, readable: false })) : undefined;
}

function sectorsToSample(records: Records, partitions: readonly Partition[], limitSector: number): number[] {
  const { scopeStart, scopeEnd, zoneStart, zoneSectors } = records.record;
  return [
    ...spread(scopeStart, scopeEnd, records.keys ? SPREAD.withKey : SPREAD.withoutKey),
    ...spread(scopeEnd, limitSector, SPREAD.afterScope),
    ...[zoneStart, zoneStart + zoneSectors].flatMap((edge) => fanAround(edge, limitSector)),
    ...[scopeStart, scopeEnd].flatMap((edge) => [edge - 1, edge]),
    ...partitions.flatMap((partition) => [
      ...fanAround(partition.startSector, PARTITION_REACH_SECTORS),
      partition.startSector + PROBE_SECTORS - 1,
      endSectorOf(partition) - 1,
    ]),
  ];
}

async function lookAtStart(records: Records, samples: readonly Sample[], partition: Partition): Promise<SeenPartition> {
  const { device, keys } = records;
  const { startSector, sectorCount } = partition;
  const firstProbe = { startSector, sectorCount: Math.min(PROBE_SECTORS, sectorCount) };
  const first = samples.filter(({ sector }) => isInRanges(sector, firstProbe));
  if (first.length === 0) return { ...partition, start: "unknown", isWitnessed: false, rawContents: undefined };
  const shouldBeEncrypted = isEncrypted(records.record, startSector);
  const sameSideSectors = shouldBeEncrypted
    ? Math.min(sectorCount, records.record.zoneStart - startSector)
    : sectorCount;
  const sameSidePart = { startSector, sectorCount: sameSideSectors };
  const rawContents = await contentsOf(device, sameSidePart);
  const decrypted = shouldBeEncrypted && keys && cipherDevice(device, keys.cipher, { firstUnit: 0 });
  const decryptedContents = decrypted ? await contentsOf(decrypted, sameSidePart) : undefined;
  const sameSide = first.filter(({ sector }) => sector < startSector + sameSideSectors);
  const has = (...kinds: Sample["kind"][]): boolean =>
    sameSide.some(({ kind, byWitness }) => !byWitness && kinds.includes(kind));

  function startKind(): StartKind {
    if (!shouldBeEncrypted) return rawContents || has("plaintext", "blank") ? "readable" : "noise";
    if (rawContents || has("plaintext")) return "unencrypted";
    return has("ciphertext") ? "readable" : "noise";
  }
  const isWitnessed = first.some(({ byWitness }) => byWitness);
  return { ...partition, start: startKind(), isWitnessed, rawContents, decryptedContents };
}

/** Writes nothing. */
export async function gatherScene(records: Records): Promise<Scene> {
  const { device, descriptor, record, keys } = records;
  const inventory = descriptor && keys && (await readInventory(device, descriptor, keys.keyMaterial));
  const known = inventory?.partitions ?? (await savedPartitions(records));
  const witnesses = [...parseWitnesses(descriptor?.witnesses, record), ...(inventory?.witnesses ?? [])];
  const trueTable = await readTrueTable(device, keys?.cipher, (sector) => isEncrypted(record, sector));
  const listed = trueTable.table?.partitions ?? known?.map((one) => ({ type: "", active: false, ...one })) ?? [];

  const limitSector = await scopeLimit(device, descriptor);
  const wanted = records.skipSamples
    ? []
    : [...sectorsToSample(records, listed, limitSector), ...witnesses.map(({ sector }) => sector)];
  const firstSector = Math.min(record.scopeStart, ...listed.map(({ startSector }) => startSector));
  const zone = { startSector: record.zoneStart, sectorCount: record.zoneSectors };
  const samples = (await sampleAround({ device, keys, witnesses }, wanted, firstSector, limitSector)).filter(
    ({ sector }) => !isInRanges(sector, zone) && !trueTable.touchedEbrs.some((ebr) => ebr.sector === sector),
  );
  const partitions = await Promise.all(listed.map((partition) => lookAtStart(records, samples, partition)));
  return { ...records, ...trueTable, witnesses, inventory, known, partitions, samples, limitSector };
}
