// The one check before every write. Our records say what we did, and other programs may have changed the disk since.
import { type JournalRecord, peekJournal } from "../../convert/journal.js";
import { boundaryOf, type Convertible, checkScopeFits, mendZone } from "../../convert/recover.js";
import type { SectorRange } from "../../convert/sectors-to-keep.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { overlayDevice } from "../../disk/layers/overlay.js";
import { RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { cutTo, scopeLimit } from "../drive/short-clone.js";
import type { Descriptor } from "../format/descriptor.js";
import { bothSidesProblems } from "./boundary-check.js";
import { gatherScene, overlaps, type Records, type Scene } from "./disk-facts.js";
import { firstTrackProblems } from "./first-track.js";
import { wrongKeyProblems } from "./key-fits.js";
import { logicalPartitionProblems } from "./logical-partitions.js";
import { maybeExtendedProblems, newcomerProblems } from "./new-partitions.js";
import { placeProblems } from "./partition-bounds.js";
import { partitionStartProblems } from "./partition-starts.js";
import { type Allowances, type Disagreement, type Purpose, stops } from "./problems.js";

/** An unlocked drive, ours or not. */
export interface KeyedDrive extends Convertible {
  readonly descriptor?: Descriptor | undefined;
  readonly key: { readonly keyMaterial: Uint8Array };
}

export interface CheckRequest extends Allowances {
  readonly onWarning?: Observer["onWarning"] | undefined;
  /** Bad sectors that have been given up, and reported. */
  readonly givenUp?: readonly number[] | undefined;
}

export interface Examination {
  readonly scene: Scene;
  /** The gravest first. */
  readonly problems: readonly Disagreement[];
  /** The partitions that the user asked to leave as they are. */
  readonly left: readonly SectorRange[];
}

function partitionsToLeave({ partitions }: Scene, { leavePartitions = [] }: Allowances): SectorRange[] {
  return leavePartitions.map((number) => {
    const partition = partitions.find((one) => one.number === number);
    if (!partition) throw new UsageError(`There is no partition ${number} to leave.`);
    return partition;
  });
}

/** Compares the records with the disk. Writes nothing. */
export async function examine(records: Records, request: CheckRequest = {}): Promise<Examination> {
  const scene = await gatherScene(records);
  const left = partitionsToLeave(scene, request);
  const givenUp = (request.givenUp ?? []).map((startSector) => ({ startSector, sectorCount: 1 }));
  const problems = [
    ...(await firstTrackProblems(scene, request)),
    ...wrongKeyProblems(scene),
    ...(await partitionStartProblems(scene, request)),
    ...placeProblems(scene),
    ...logicalPartitionProblems(scene, request),
    ...bothSidesProblems(scene, request, [...left, ...givenUp]),
    ...maybeExtendedProblems(scene, request),
    ...(await newcomerProblems(scene, request)),
  ];
  return { scene, problems, left };
}

/** The same for an unlocked drive, whose zone in flight is first mended in memory. */
export async function examineUnlocked(drive: KeyedDrive, request: CheckRequest = {}): Promise<Examination> {
  const { descriptor, cipher, key, journal } = drive;
  checkScopeFits(drive.device, journal.record);
  const device = journal.record.zoneSectors > 0 ? overlayDevice(drive.device) : drive.device;
  const lost = await mendZone({ ...drive, device }, true);
  const record = { ...journal.record, zoneStart: boundaryOf(journal.record), zoneSectors: 0 };
  const keys = { cipher, keyMaterial: key.keyMaterial };
  return examine({ device, descriptor, record, keys }, { ...request, givenUp: [...(request.givenUp ?? []), ...lost] });
}

/** Refuses over the first problem that stops `purpose`, and warns of the others. */
export function refuseOver(
  problems: readonly Disagreement[],
  purpose: Purpose,
  { onWarning }: CheckRequest = {},
): void {
  const obstacle = problems.find((problem) => stops(problem, purpose));
  if (obstacle) throw new RefusedError(obstacle.reason, obstacle.remedy, obstacle.code);
  // These two are about what encrypting would do, and nothing else.
  for (const { code, reason } of problems) if (!code.startsWith("other-system")) onWarning?.(reason);
}

/** Every command that writes to an unlocked drive calls this first. */
export async function requireAgreement(
  drive: KeyedDrive,
  purpose: Purpose,
  request: CheckRequest = {},
): Promise<Examination> {
  // Only a decryption can leave anything as it is: a system that stays encrypted would read it through the cipher.
  const mayLeave = purpose === "decrypt" || purpose === "drop-key";
  if (!mayLeave && (request.leavePartitions?.length || request.leaveStraySectors)) {
    throw new UsageError("--leave-partition and --leave-stray-sectors go with a decryption.");
  }
  const examination = await examineUnlocked(drive, request);
  refuseOver(examination.problems, purpose, request);
  return examination;
}

/** The check after a decryption has reached its end, and before the key is erased. */
export async function confirmPlaintext(
  drive: KeyedDrive,
  allowed: Allowances,
  givenUp: readonly number[],
): Promise<void> {
  const { problems } = await examineUnlocked(drive, { ...allowed, givenUp });
  const obstacle = problems.find((problem) => stops(problem, "drop-key"));
  if (!obstacle) return;
  throw new TrackzeroError(
    `The decryption has reached its end, but the result is not as it should be, so the key stays on the disk. ${obstacle.reason}\n${obstacle.remedy}`,
  );
}

/** What the journal claims, unauthenticated, as far as the disk reaches. */
export async function claimedRecord(device: BlockDevice, descriptor: Descriptor): Promise<JournalRecord | undefined> {
  const record = await peekJournal(device, descriptor);
  return record && cutTo(record, await scopeLimit(device, descriptor));
}

/** For a drive whose journal is lost: all of it may be encrypted. */
export function allEncrypted(scopeStart: number, scopeEnd: number): JournalRecord {
  return { direction: "encrypt", scopeStart, scopeEnd, zoneStart: scopeEnd, zoneSectors: 0 };
}

/** Every command that writes to a drive with no password calls this first. */
export async function requireAgreementWithoutKey(
  device: BlockDevice,
  descriptor: Descriptor,
  purpose: Purpose,
  request: CheckRequest = {},
): Promise<void> {
  const claimed = await claimedRecord(device, descriptor);
  const serviceEnd = descriptor.serviceStartSector + descriptor.serviceSectors;
  const record = claimed ?? allEncrypted(serviceEnd, await scopeLimit(device, descriptor));
  const { problems } = await examine({ device, descriptor, record }, request);
  // Warnings that rest on a guess would mislead.
  refuseOver(problems, purpose, claimed ? request : {});
}

/**
 * Without the key, only the look of the sectors can bear out a journal that says that nothing is encrypted.
 * Ciphertext starts at the scope's start, unless an older backup has been restored over that.
 */
export async function requirePlaintextWithoutKey(records: Records, request: CheckRequest = {}): Promise<void> {
  const { scene, problems } = await examine(records, request);
  refuseOver(problems, "drop-key", request);
  const { scopeStart, scopeEnd } = records.record;
  const inScope = scene.samples.filter(({ sector }) => sector >= scopeStart && sector < scopeEnd);
  const noise = inScope.filter(({ kind }) => kind === "noise");
  const startsWithNoise = scene.partitions.some((one) => one.start === "noise" && overlaps(one, scopeStart, scopeEnd));
  if (!startsWithNoise && 2 * noise.length < inScope.length) return;
  throw new RefusedError(
    "Much of the disk looks random, so only the key can show that it is not encrypted any more.",
    "Give the password, with --password-file.",
    "password-needed",
  );
}
