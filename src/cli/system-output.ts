// How the system commands' results read.
import { listSectors } from "../convert/bad-sectors.js";
import type { PauseCause } from "../convert/engine.js";
import { formatSize } from "../sizes.js";
import type { LiveResult } from "../system/live/operations.js";
import type { SystemCheck } from "../system/preflight/check.js";
import { type SystemStatus, systemStatus } from "../system/preflight/status.js";
import { type CommonFlags, columns, EXIT_CODES, printResult, say } from "./output.js";
import type { RunFlags } from "./system-options.js";

const PAUSES: Readonly<Record<PauseCause, string>> = {
  asked: "Paused",
  "stop-at": "Paused where --stop-at asked",
  "no-space": "Paused, because there is no space left on the host's file system. Free some",
};

function exposureClause({ state, unprotectedBytes }: SystemStatus): string {
  const isExposed = state !== "plain" && unprotectedBytes > 0;
  return isExposed
    ? `, but ${formatSize(unprotectedBytes)} of its partitions lie outside the key scope, unencrypted`
    : "";
}

function encryptedShare(status: SystemStatus): string {
  const { encryptedBytes, scopeSize, state } = status;
  const share = `${formatSize(encryptedBytes)} of ${formatSize(scopeSize)}`;
  if (state === "altered") return `at most ${share}`;
  const percent = `${Math.floor((100 * encryptedBytes) / scopeSize)}%`;
  const exposure = exposureClause(status);
  return exposure ? `${share} in the key scope${exposure}` : `${share} (${percent})`;
}

function problemLines({ problems }: SystemStatus): string[] {
  return problems.map(({ message, remedy }) => `\nProblem: ${message}\n${remedy}`);
}

function stateText({ state, recordedState, running, foreign, problems }: SystemStatus): string {
  if (foreign) return `${state}, by the look of it, with a first track from TrueCrypt or VeraCrypt`;
  if (state === "altered") return `altered by another program (last recorded as ${recordedState})`;
  if (state === "plain" || state === "unknown") return problems.length > 0 ? "no key data found" : state;
  return state + (running ? " (running)" : state === "encrypted" ? "" : " (paused)");
}

export function statusText(status: SystemStatus): string {
  const { running } = status;
  const details = [
    ["Encrypted", encryptedShare(status)],
    ["Key scope", `${status.scopeSize} bytes from offset ${status.scopeOffset}`],
    ["Format", `${status.format}, ${status.cipher}`],
    ["Loader", status.loader],
    ["Drive id", status.driveId ?? ""],
    ...(status.promptLine ? [["Prompt line", status.promptLine]] : []),
    ...(status.zoneInFlight && !running
      ? [["Interrupted", "the next boot or `system resume` recovers from that"]]
      : []),
  ];
  const table = columns([["State", stateText(status)], ...(status.driveId === undefined ? [] : details)]);
  return [table, ...problemLines(status)].join("\n");
}

/** The disk has been written, so a status that cannot be had is no refusal. */
export async function printAfterRepair(flags: CommonFlags, disk: string, facts: object, done: string): Promise<void> {
  const status = await systemStatus(disk).catch(() => undefined);
  const next = " The drive's journal is still missing: run `trackzero system repair journal`, or `repair key-data`.";
  printResult(flags, { ...facts, ...status }, status ? done : done + next);
}

/** Prints how a conversion ended, and sets the exit code of a pause. */
export function printConversion(flags: RunFlags, disk: string, result: LiveResult): void {
  if (result.skippedSectors.length > 0) say(`Skipped bad sectors: ${listSectors(result.skippedSectors)}`);
  if (result.restartNeeded) {
    const undo = `If the system does not come up that way, \`trackzero system decrypt ${disk}\` puts the disk back.`;
    say(`Restart the machine and type the password at the prompt. It is then encrypted in the background.\n${undo}`);
    printResult(flags, result, `${disk} is ready for its pretest.`);
    return;
  }
  if (!result.pausedBy) {
    const mayBeOrphan = result.state === "plain" && result.problems.length > 0;
    const verdict = mayBeOrphan ? "has no key data" : `is ${result.state}${exposureClause(result)}`;
    printResult(flags, result, `${disk} ${verdict}.`);
    if (result.state !== "plain") for (const line of problemLines(result)) say(line);
    return;
  }
  process.exitCode = EXIT_CODES.paused;
  const verb = result.foreign ? result.state.replace(/ing$/, "") : "resume";
  const again = flags.leavePartition || flags.leaveStraySectors ? ", and the same --leave options" : "";
  say(`${PAUSES[result.pausedBy]}. Go on with \`trackzero system ${verb}\`${again}.`);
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
            `${formatSize(one.size)}, ${one.contents ?? (one.extended ? "extended" : "unknown contents")}`,
          ]),
          ...(check.os ? [["System", check.os]] : []),
          ["To encrypt", `${formatSize(scopeSize)} from offset ${check.scopeOffset}`],
        ];
  return [
    ...(facts.length > 0 ? [columns(facts)] : []),
    ...check.warnings.map((warning) => `Warning: ${warning}`),
    check.canEncrypt ? "It can be encrypted." : "It cannot be encrypted as it is.",
  ].join("\n");
}
