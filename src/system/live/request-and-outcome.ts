// What a person last asked of the service, and how the service's last run ended.
import { mkdir, open, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { ConversionLimits, ConversionOutcome } from "../../convert/engine.js";
import { errorCode, errorMessage, RefusedError, TrackzeroError } from "../../errors.js";
import * as json from "../../host/json-file.js";
import type { Observer } from "../../progress.js";
import type { Allowances } from "../preflight/problems.js";
import { ORDER_FILE, OUTCOME_FILE } from "./paths.js";

const VERSION = 1;
/** "clean-up" is what remains of a decryption once the loader is gone. */
const WISHES = ["encrypt", "decrypt", "pause", "clean-up"] as const;

export interface Order extends ConversionLimits, Allowances {
  readonly driveId: string;
  readonly wish: (typeof WISHES)[number];
  /** The boot in which it was given. */
  readonly bootId: string;
}

/** The kernel draws it at each boot, and hibernation keeps it. */
export async function currentBootId(): Promise<string> {
  return (await readFile("/proc/sys/kernel/random/boot_id", "latin1")).trim();
}

/**
 * Which way an order sends the converter now, if any. An order to decrypt ends with its boot: otherwise whoever can
 * write to the disk could plant one, or bring an old one back.
 */
export function directionOrdered(order: Order, driveId: string, bootId: string): "encrypt" | "decrypt" | undefined {
  if (order.driveId !== driveId) return undefined;
  if (order.wish === "decrypt") return order.bootId === bootId ? "decrypt" : undefined;
  return order.wish === "encrypt" ? "encrypt" : undefined;
}

function numberWithin(least: number, most: number): json.FieldType {
  return {
    description: `a number from ${least} to ${most}`,
    fits: (value) => typeof value === "number" && value >= least && value <= most,
  };
}

const PARTITIONS: json.FieldType = {
  description: "a list of partition numbers",
  fits: (value) => Array.isArray(value) && value.every(json.WHOLE_NUMBER.fits),
};

const ORDER_FIELDS: json.FieldTypes = {
  driveId: json.TEXT,
  bootId: json.TEXT,
  wish: { description: `one of ${WISHES.join(", ")}`, fits: (value) => WISHES.some((wish) => wish === value) },
  bytesPerSecond: json.optional(numberWithin(1, Number.MAX_SAFE_INTEGER)),
  stopAtPercent: json.optional(numberWithin(0, 100)),
  skipBadSectors: json.optional(json.FLAG),
  leavePartitions: json.optional(PARTITIONS),
  trustPartitions: json.optional(PARTITIONS),
  leaveStraySectors: json.optional(json.FLAG),
};

/** Undefined, with a warning, for anything but an order of this version. The next order then replaces it. */
export function parseOrder(text: string, { onWarning }: Observer = {}): Order | undefined {
  try {
    const fields = json.parseJsonObject(Buffer.from(text));
    json.checkVersion(fields.version, VERSION);
    json.checkFields(fields, ORDER_FIELDS);
    const order = fields as unknown as Order;
    const { driveId, wish, bootId, bytesPerSecond, stopAtPercent, skipBadSectors = false } = order;
    return { driveId, wish, bootId, bytesPerSecond, stopAtPercent, skipBadSectors, ...allowancesIn(order) };
  } catch (error) {
    onWarning?.(`${ORDER_FILE} is ignored. ${errorMessage(error)}`);
    return undefined;
  }
}

/** Those that are absent stay so. */
function allowancesIn({ leavePartitions, trustPartitions, leaveStraySectors }: Allowances): Allowances {
  return {
    ...(leavePartitions && { leavePartitions }),
    ...(trustPartitions && { trustPartitions }),
    ...(leaveStraySectors && { leaveStraySectors }),
  };
}

async function readIfThere(path: string): Promise<string | undefined> {
  return readFile(path, "utf8").catch((error: unknown) => {
    if (errorCode(error) !== "ENOENT") throw error;
    return undefined;
  });
}

export async function readOrder(observer: Observer = {}): Promise<Order | undefined> {
  const text = await readIfThere(ORDER_FILE);
  return text === undefined ? undefined : parseOrder(text, observer);
}

/** Durable, and whole or not at all. */
export async function writeOrder(order: Omit<Order, "bootId">): Promise<void> {
  const { driveId, wish, bytesPerSecond, stopAtPercent, skipBadSectors } = order;
  const bootId = await currentBootId();
  const fields = {
    version: VERSION,
    driveId,
    wish,
    bootId,
    bytesPerSecond,
    stopAtPercent,
    skipBadSectors,
    ...allowancesIn(order),
  };
  const [folder, draft] = [dirname(ORDER_FILE), `${ORDER_FILE}.${process.pid}`];
  await mkdir(folder, { recursive: true });
  await writeFile(draft, `${JSON.stringify(fields)}\n`, { flush: true, mode: 0o644 });
  await rename(draft, ORDER_FILE);
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
}

export function removeOrder(): Promise<void> {
  return rm(ORDER_FILE, { force: true });
}

interface Report {
  readonly version: number;
  readonly outcome?: ConversionOutcome;
  readonly refusal?: Pick<RefusedError, "reason" | "remedy"> & { readonly code?: string };
  readonly failure?: string;
}

const writeReport = (report: Omit<Report, "version">): Promise<void> =>
  writeFile(OUTCOME_FILE, JSON.stringify({ version: VERSION, ...report }));

export function reportOutcome(outcome: ConversionOutcome): Promise<void> {
  return writeReport({ outcome });
}

export function reportError(error: unknown): Promise<void> {
  if (error instanceof RefusedError)
    return writeReport({ refusal: { reason: error.reason, remedy: error.remedy, code: error.code } });
  return writeReport({ failure: errorMessage(error) });
}

export function clearOutcome(): Promise<void> {
  return rm(OUTCOME_FILE, { force: true });
}

/** Returns or throws what the service's last run did. Undefined if it was stopped before it could tell. */
export async function readOutcome(): Promise<ConversionOutcome | undefined> {
  const { version, outcome, refusal, failure } = JSON.parse((await readIfThere(OUTCOME_FILE)) || "{}") as Report;
  if (version !== VERSION) return undefined;
  if (refusal) throw new RefusedError(refusal.reason, refusal.remedy, refusal.code);
  if (failure !== undefined) throw new TrackzeroError(failure);
  return outcome;
}
