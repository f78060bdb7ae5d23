// What the service does each time it starts: see what is due, and get the converter ready for it.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { openFileDevice } from "../../disk/file-device.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { hasBootKeys, readBootState } from "./boot-state.js";
import { IN_MEMORY_COMMAND, stage } from "./copy-to-ram.js";
import { JOB_FILE } from "./paths.js";
import { clearOutcome, currentBootId, directionOrdered, readOrder, removeOrder } from "./request-and-outcome.js";
import { disksUnderFile } from "./system-disk.js";

async function cleanUp(observer: Observer): Promise<string> {
  const { findDescriptor } = await import("../drive/drive.js");
  const paths = (await disksUnderFile("/")).map((name) => `/dev/${name}`);
  for (const path of paths) {
    if (await using(openFileDevice(path, { direct: true }), findDescriptor)) {
      return `The loader is still on ${path}. Remove it: trackzero system decrypt ${path}`;
    }
  }
  await (await import("./service.js")).removeIntegrationAndService(paths[0] ?? "", observer);
  return "The integration is removed.";
}

/** Returns why nothing is to be converted, or undefined once the converter is in memory. */
export async function prepareRun(observer: Observer): Promise<string | undefined> {
  // The last run's job is still there only if its release was killed too.
  if (existsSync(JOB_FILE)) execFileSync(IN_MEMORY_COMMAND[0], [...IN_MEMORY_COMMAND.slice(1), "release"]);
  const [order, boot] = [await readOrder(observer), await readBootState()];
  if (!order) return "No conversion has been asked for.";
  if (order.wish === "clean-up") return cleanUp(observer);
  if (boot?.driveId !== order.driveId)
    return "This system did not start through the pre-boot prompt: nothing is converted.";
  if (!hasBootKeys()) {
    // It was finished from another system. The order would keep the Debian package from being removed.
    await removeOrder();
    return "No conversion is under way.";
  }
  const direction = directionOrdered(order, boot.driveId, await currentBootId());
  if (!direction) return `The conversion is paused. To go on: trackzero system resume /dev/${boot.diskName}`;

  await clearOutcome();
  stage({ boot, direction, limits: order });
  return undefined;
}
