// The program behind trackzero-convert.service: service-main.js prepare | convert | release
// Each step loads only what it needs, so that "release" runs from the ramfs alone.
import { setTimeout as sleep } from "node:timers/promises";
import { listSectors } from "../../convert/bad-sectors.js";
import { errorMessage } from "../../errors.js";
import { using } from "../../host/using.js";
import { openDeviceMapper } from "./device-mapper.js";
import { withWorkplace, wrapUp } from "./job.js";
import { isZoneHeld } from "./mappings.js";
import { RAM_FOLDER } from "./paths.js";
import { reportError, reportOutcome } from "./request-and-outcome.js";
import { detachMount, isIoFlusher, lockMemory } from "./syscalls.js";

/** As the unit understands them. */
const EXIT = { done: 0, nothingToConvert: 1, startAgain: 75, failed: 255 } as const;
const RETRY_MS = 5000;

function log(message: string): void {
  process.stderr.write(`${message}\n`);
}

/** Waiting I/O loses nothing, and a guess at the zone would. So a zone stays held until it is recovered. */
async function release(): Promise<number> {
  lockMemory();
  const mapper = openDeviceMapper();
  if (isZoneHeld(mapper)) log("The converter ended in the middle of a zone. Recovering it.");
  for (;;) {
    try {
      const lost = (await withWorkplace(wrapUp)) ?? [];
      if (lost.length > 0) log(`Bad sectors were skipped, and are not converted: ${listSectors(lost)}.`);
      break;
    } catch (error) {
      if (!isZoneHeld(mapper)) throw error;
      log(`The zone cannot be recovered yet, and I/O to it waits: ${errorMessage(error)}`);
      await sleep(RETRY_MS);
    }
  }
  mapper.close();
  detachMount(RAM_FOLDER);
  return EXIT.done;
}

async function prepare(): Promise<number> {
  const { prepareRun } = await import("./prepare-run.js");
  const idleBecause = await prepareRun({ onWarning: log });
  if (idleBecause === undefined) return EXIT.done;
  log(idleBecause);
  return EXIT.nothingToConvert;
}

async function convert(): Promise<number> {
  const controller = new AbortController();
  for (const name of ["SIGTERM", "SIGINT"]) process.on(name, () => controller.abort());
  lockMemory();
  if (!isIoFlusher()) log("Linux is older than 5.6: if memory runs out, the system may freeze until it is restarted.");
  const { convertRunningDrive } = await import("./converter.js");
  const { listenForPause } = await import("../drive/pause-socket.js");
  const exitCode = await withWorkplace((place) => {
    const path = `/dev/${place.boot.diskName}`;
    return using(listenForPause(path, controller.signal), async ({ signal }) => {
      log(`${place.direction === "encrypt" ? "Encrypting" : "Decrypting"} ${path}.`);
      const outcome = await convertRunningDrive(place, { signal, onWarning: log });
      await reportOutcome(outcome);
      log(outcome.pausedBy ? "Paused." : `${path} is ${place.direction}ed.`);
      return place.direction === "decrypt" && !outcome.pausedBy ? EXIT.startAgain : EXIT.done;
    });
  });
  return exitCode ?? EXIT.done;
}

const step = new Map([prepare, convert, release].map((one) => [one.name, one])).get(process.argv[2] ?? "");
if (!step) log("This program is run by trackzero-convert.service.");
process.exitCode = await (step?.() ?? Promise.resolve(EXIT.failed)).catch(async (error: unknown) => {
  log(errorMessage(error));
  await reportError(error).catch(() => {});
  return EXIT.failed;
});
