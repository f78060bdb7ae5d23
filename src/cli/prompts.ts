// Asks questions at the terminal: for a secret, a text, a choice, or a yes or no.
import { TrackzeroError, UsageError } from "../errors.js";
import { type CommonFlags, releaseOutput } from "./output.js";

// Prompts are drawn on standard error, so that standard output holds the result alone.
function streams(): { output: NodeJS.WriteStream } {
  releaseOutput();
  // A serial console reports a size of zero, at which each character would get a line of its own.
  process.stderr.columns ||= 80;
  process.stderr.rows ||= 24;
  process.stdout.columns ||= 80;
  return { output: process.stderr };
}

export function hasTerminal(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}

function answered<T>(answer: T | symbol): T {
  if (typeof answer === "symbol") throw new TrackzeroError("Cancelled.");
  return answer;
}

export async function askSecret(message: string): Promise<string> {
  const { password } = await import("@clack/prompts");
  return answered<string | undefined>(await password({ message, ...streams() })) ?? "";
}

export async function askText(message: string, initialValue = ""): Promise<string> {
  const { text } = await import("@clack/prompts");
  return answered<string | undefined>(await text({ message, initialValue, ...streams() })) ?? "";
}

/** Asks for one of `choices`, which maps each value to its description. The first is the default. */
export async function askChoice<T extends string>(message: string, choices: readonly [T, string][]): Promise<T> {
  const { select } = await import("@clack/prompts");
  const options = choices.map(([value, label]) => ({ value: value as string, label }));
  return answered<string>(await select({ message, options, ...streams() })) as T;
}

export async function askYesNo(message: string, initialValue = false): Promise<boolean> {
  const { confirm } = await import("@clack/prompts");
  return answered<boolean>(await confirm({ message, initialValue, ...streams() }));
}

/** Returns once the user agrees, by --yes or at the terminal. With neither, that is a usage error. */
export async function requireConsent(flags: CommonFlags, question: string): Promise<void> {
  if (flags.yes) return;
  if (!hasTerminal())
    throw new UsageError(
      `${question}\nThere is no terminal to ask on. Add ${flags.consentOption ?? "--yes"} to agree.`,
    );
  if (!(await askYesNo(question))) throw new TrackzeroError("Cancelled. Nothing was written.");
}
