// Brings our records up to date with a disk that has passed the check, and mends what the check was certain of.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import type { JournalRecord } from "../../convert/journal.js";
import { SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import { endSectorOf, MBR, mbrEntries } from "../../disk/partitions.js";
import type { Descriptor } from "../format/descriptor.js";
import type { Examination, KeyedDrive } from "./agreement.js";
import { dataPartitions, isEncrypted, overlaps, type Scene } from "./disk-facts.js";
import { EBR_ENTRIES_BYTES, type KnownPartition, MAX_WITNESSES, writeInventory } from "./inventory.js";
import { spread } from "./samples.js";
import { type Witness, witnessDigest } from "./witnesses.js";

type OurDrive = KeyedDrive & { readonly descriptor: Descriptor };

/** Encrypts the records of logical partitions again. One inside a zone in flight is for recovery to report. */
export async function mendEbrs(
  { device, cipher, journal }: KeyedDrive,
  { touchedEbrs }: Pick<Scene, "touchedEbrs">,
): Promise<void> {
  for (const { sector, plaintext } of touchedEbrs.filter((ebr) => isEncrypted(journal.record, ebr.sector))) {
    const bytes = Buffer.from(plaintext);
    cipher.encrypt(bytes, sector);
    await writeSectors(device, sector, bytes);
    await device.flush();
  }
}

/**
 * The sectors of partitions that are nearest to the boundary, on both sides, show a stale journal even if they hold
 * random data. The others help to find the true boundary.
 */
function sectorsToWitness({ scopeStart, scopeEnd, zoneStart }: JournalRecord, scene: Scene): number[] {
  const partitions = dataPartitions(scene.partitions).filter((one) => overlaps(one, scopeStart, scopeEnd));
  const lastBefore = (edge: number): number =>
    Math.max(...partitions.filter((one) => one.startSector < edge).map((one) => Math.min(endSectorOf(one), edge) - 1));
  const firstFrom = (edge: number): number =>
    Math.min(...partitions.filter((one) => endSectorOf(one) > edge).map((one) => Math.max(one.startSector, edge)));
  const others = spread(scopeStart, scopeEnd, MAX_WITNESSES - 2).slice(1);
  return [lastBefore(zoneStart), firstFrom(zoneStart), lastBefore(scopeEnd), ...others];
}

async function takeWitnesses({ device, cipher, key, journal }: KeyedDrive, scene: Scene): Promise<Witness[]> {
  const { scopeStart, scopeEnd } = journal.record;
  const sectors = sectorsToWitness(journal.record, scene);
  const witnesses: Witness[] = [];
  for (const sector of new Set(sectors.filter((at) => at >= scopeStart && at < scopeEnd))) {
    const bytes = await readWhatIsLeft(device, sector);
    if (isEncrypted(journal.record, sector)) cipher.decrypt(bytes, sector);
    witnesses.push({ sector, digest: witnessDigest(key.keyMaterial, bytes) });
    bytes.fill(0);
  }
  return witnesses;
}

function partitionsToRecord({ scene, left }: Examination): readonly KnownPartition[] | undefined {
  if (!scene.table || scene.hasBadSector) return scene.known;
  return scene.partitions
    .filter((partition) => !left.includes(partition))
    .map((partition) => ({ ...partition, readable: partition.start === "readable" }));
}

/** The loader and `status` have no inventory to go by, only the table in the saved sector 0. */
async function saveTable({ device, descriptor }: OurDrive, { table }: Scene): Promise<void> {
  const [present, saved] = [await readWhatIsLeft(device, 0), await readWhatIsLeft(device, descriptor.savedTrackSector)];
  const entriesOf = (sector: Buffer): Buffer => sector.subarray(MBR.tableOffset, SECTOR_BYTES);
  const isAsChecked = mbrEntries(present)?.every((entry) =>
    table?.partitions.some(({ startSector }) => startSector === entry.startSector),
  );
  if (!isAsChecked || !mbrEntries(saved) || entriesOf(present).equals(entriesOf(saved))) return;
  entriesOf(saved).set(entriesOf(present));
  await writeSectors(device, descriptor.savedTrackSector, saved);
}

/** Records the partitions as the check saw them, and the boundary as it is now. No zone may be in flight. */
export async function recordInventory(drive: OurDrive, examination: Examination): Promise<void> {
  const { scene, left } = examination;
  const firstEbrEntries =
    scene.firstEbr?.subarray(MBR.tableOffset, MBR.tableOffset + EBR_ENTRIES_BYTES) ??
    scene.inventory?.firstEbrEntries ??
    Buffer.alloc(EBR_ENTRIES_BYTES);
  if (left.length === 0) await saveTable(drive, scene);
  await writeInventory(drive.device, drive.descriptor, drive.key.keyMaterial, {
    boundary: drive.journal.record.zoneStart,
    partitions: partitionsToRecord(examination),
    firstEbrEntries,
    witnesses: await takeWitnesses(drive, scene),
  });
}
