// Whether the start of the disk, where our loader and records lie, is still ours to write.
import { findUnreadable, listSectors, readWhatIsLeft } from "../../convert/bad-sectors.js";
import { sectorCountOf } from "../../disk/block-device.js";
import { hasGptHeader } from "../../disk/gpt.js";
import { isProtective, mbrEntries } from "../../disk/partitions.js";
import { hasNewBootCode, isOthersBootCode } from "../firmware/bios/boot-code.js";
import type { Descriptor } from "../format/descriptor.js";
import { TRACK_SECTORS } from "../format/layout.js";
import { contentsOf } from "../format/partition-contents.js";
import { dataPartitions, describePlaces, type Scene, systemPartitions } from "./disk-facts.js";
import type { Allowances, Disagreement } from "./problems.js";

export const FORGET_ADVICE: string = "If nothing encrypted is left, erase the old key: trackzero system forget DISK";

/** The options that leave out every partition that was formatted without the key. */
export function leaveOptions({ partitions }: Scene): string {
  const formatted = dataPartitions(partitions).filter(({ start }) => start === "unencrypted");
  return formatted.map(({ number }) => `--leave-partition ${number}`).join(" ");
}

async function schemeProblem(scene: Scene, sectorZero: Buffer): Promise<Disagreement | undefined> {
  const entries = mbrEntries(sectorZero);
  // A GPT whose sector 0 is destroyed is still one.
  const isGpt = entries?.length ? entries.some(isProtective) : hasGptHeader(await readWhatIsLeft(scene.device, 1));
  const wasGpt = scene.descriptor?.layout === "gpt";
  if (isGpt === wasGpt || (!isGpt && !entries?.length)) return undefined;
  const numbers = scene.table?.partitions.map(({ number }) => number).join(":");
  const anew = scene.known
    ? ` If partitions are missing, make the old table anew with sfdisk: ${describePlaces(scene.known)}.`
    : "";
  const [was, is, back] = isGpt
    ? ["an MBR", "a GPT", `sgdisk --gpttombr=${numbers || 1}`]
    : ["a GPT", "an MBR", "sgdisk --mbrtogpt"];
  return {
    code: "scheme-changed",
    reason: `The disk had ${was} partition table when it was encrypted, and has ${is} now. Writing our boot loader or key data could destroy that.`,
    remedy:
      `Convert the table back: ${back} RAW_DISK.${anew}\nThen run: trackzero system refresh-loader DISK\n` +
      `\`trackzero volume export DISK --system\` reads the data as it is. ${FORGET_ADVICE}`,
  };
}

function coveredProblem({ table, descriptor }: Scene): Disagreement | undefined {
  const serviceEnd = descriptor ? descriptor.serviceStartSector + descriptor.serviceSectors : TRACK_SECTORS;
  const intruder = table?.partitions.find(({ startSector }) => startSector < serviceEnd);
  if (!intruder) return undefined;
  return {
    code: "service-area-covered",
    reason: `Partition ${intruder.number} starts at sector ${intruder.startSector}, and the boot loader and key data lie in the sectors up to ${serviceEnd - 1}.`,
    remedy: `Put the partition table back as it was, then try again. ${FORGET_ADVICE}`,
  };
}

async function reformattedProblem({ device, table }: Scene): Promise<Disagreement | undefined> {
  const contents = !table && (await contentsOf(device, { startSector: 0, sectorCount: sectorCountOf(device) }));
  if (!contents) return undefined;
  return {
    code: "reformatted",
    reason: `The whole disk has been formatted anew (${contents}), over its partition table and our boot loader.`,
    remedy: `\`trackzero volume export DISK --system\` reads what is left of the old data. ${FORGET_ADVICE}`,
  };
}

function reinstalledProblem(scene: Scene, sectorZero: Buffer, allowed: Allowances): Disagreement | undefined {
  const formatted = systemPartitions(scene).find(
    ({ number, start }) => start === "unencrypted" && !allowed.leavePartitions?.includes(number),
  );
  if (!formatted || !isOthersBootCode(sectorZero) || allowed.leaveStraySectors) return undefined;
  return {
    code: "reinstalled",
    reason: `A system has been installed without the key: partition ${formatted.number} holds unencrypted data, and the boot code is not trackzero's. Going on would make it unbootable.`,
    remedy:
      `${FORGET_ADVICE}\n` +
      `To decrypt other partitions that are still encrypted: trackzero system decrypt DISK ${leaveOptions(scene)}`,
  };
}

/** While nothing is encrypted, no sector can show a reinstallation. New boot code is its only trace. */
async function bootCodeProblem({ device, record }: Scene, descriptor: Descriptor): Promise<Disagreement | undefined> {
  if (record.zoneStart > record.scopeStart || !(await hasNewBootCode(device, descriptor))) return undefined;
  return {
    code: "boot-code-replaced",
    reason: "Another program has replaced trackzero's boot code, so the system may have been reinstalled.",
    remedy: "Take trackzero off the disk with `trackzero system decrypt DISK`, which keeps the new boot code.",
  };
}

async function savedTrackProblem({ device }: Scene, descriptor: Descriptor): Promise<Disagreement | undefined> {
  const bad = await findUnreadable(device, descriptor.savedTrackSector, descriptor.savedTrackSectors);
  if (bad.length === 0) return undefined;
  return {
    code: "saved-track-unreadable",
    reason: `Sector ${listSectors(bad)}, which holds part of the system's own boot loader, cannot be read.`,
    remedy:
      "Restore it: trackzero system repair loader DISK --rescue-iso FILE\n" +
      "Or decrypt with --skip-bad-sectors, and reinstall the boot loader afterwards.",
  };
}

export async function firstTrackProblems(scene: Scene, allowed: Allowances): Promise<Disagreement[]> {
  const { descriptor } = scene;
  // Of the first track of a TrueCrypt or VeraCrypt drive we have no record.
  if (!descriptor) return [coveredProblem(scene)].filter((problem) => problem !== undefined);
  const sectorZero = await readWhatIsLeft(scene.device, 0);
  return [
    await reformattedProblem(scene),
    await schemeProblem(scene, sectorZero),
    coveredProblem(scene),
    reinstalledProblem(scene, sectorZero, allowed),
    await bootCodeProblem(scene, descriptor),
    allowed.skipBadSectors ? undefined : await savedTrackProblem(scene, descriptor),
  ].filter((problem) => problem !== undefined);
}
