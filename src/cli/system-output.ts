// How the system commands' results read.
import { listSectors } from "../convert/bad-sectors.js";
import type { PauseCause } from "../convert/engine.js";
import { formatSize } from "../sizes.js";
import type { SystemCheck } from "../system/check.js";
import type { LiveResult } from "../system/live/operations.js";
import type { SystemStatus } from "../system/status.js";
import { type CommonFlags, columns, EXIT_CODES, printResult, say } from "./output.js";

const LOADER_ADVICE = "; `trackzero system repair loader` restores it";

const PAUSES: Readonly<Record<PauseCause, string>> = {
  asked: "Paused",
  "stop-at": "Paused where --stop-at asked",
  "no-space": "Paused, because there is no space left on the host's file system. Free some",
};

function encryptedShare({ encryptedBytes, scopeSize }: SystemStatus): string {
  return `${formatSize(encryptedBytes)} of ${formatSize(scopeSize)} (${Math.floor((100 * encryptedBytes) / scopeSize)}%)`;
}

export function statusText(status: SystemStatus): string {
  const { state, foreign, running, loader } = status;
  if (foreign) return `State  ${state}, by the look of it, with a first track from TrueCrypt or VeraCrypt`;
  if (state === "plain") return "State  plain";
  const activity = running ? " (running)" : state === "encrypted" ? "" : " (paused)";
  return columns([
    ["State", `${state}${activity}`],
    ["Encrypted", encryptedShare(status)],
    ["Key scope", `${status.scopeSize} bytes from offset ${status.scopeOffset}`],
    ["Format", `${status.format}, ${status.cipher}`],
    ["Loader", loader === "ok" ? loader : `${loader}${LOADER_ADVICE}`],
    ["Drive id", status.driveId ?? ""],
    ...(status.zoneInFlight && !running
      ? [["Interrupted", "the next boot or `system resume` recovers the last zone"]]
      : []),
  ]);
}

/** Prints how a conversion ended, and sets the exit code of a pause. */
export function printConversion(flags: CommonFlags, disk: string, result: LiveResult): void {
  if (result.skippedSectors.length > 0) say(`Skipped bad sectors: ${listSectors(result.skippedSectors)}`);
  if (result.restartNeeded) {
    const undo = `If the system does not come up that way, \`trackzero system decrypt ${disk}\` puts the disk back.`;
    say(`Restart the machine and type the password at the prompt. It is then encrypted in the background.\n${undo}`);
    printResult(flags, result, `${disk} is ready for its pretest.`);
    return;
  }
  if (!result.pausedBy) {
    printResult(flags, result, result.state === "plain" ? `${disk} is plain.` : `${disk} is ${result.state}.`);
    return;
  }
  process.exitCode = EXIT_CODES.paused;
  say(`${PAUSES[result.pausedBy]}. Go on with \`trackzero system ${result.foreign ? "decrypt" : "resume"}\`.`);
  printResult(flags, result, statusText(result));
}

export function checkText(check: SystemCheck): string {
  const { size, scopeSize, partitions = [] } = check;
  const facts =
    size === undefined || scopeSize === undefined
      ? []
      : [
          ["Disk", `${formatSize(size)}, ${check.imageFormat}, ${check.partitionTable?.toUpperCase()}`],
          ...partitions.map((one) => [
            `Partition ${one.number}`,
            `${formatSize(one.size)}, ${one.contents ?? "unknown contents"}`,
          ]),
          ...(check.os ? [["System", check.os]] : []),
          ["To encrypt", `${formatSize(scopeSize)} from offset ${check.scopeOffset}, with the ${check.layout} layout`],
        ];
  return [
    ...(facts.length > 0 ? [columns(facts)] : []),
    ...check.warnings.map((warning) => `Warning: ${warning}`),
    check.canEncrypt ? "It can be encrypted." : "It cannot be encrypted as it is.",
  ].join("\n");
}
