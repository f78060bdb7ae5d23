// The command line's entry point: runs the command, and turns any error into a message and an exit code.
import { CommanderError } from "commander";
import { DataLossError, errorCode, errorMessage, RefusedError, TrackzeroError } from "../errors.js";
import { explainingReplacements, refuseNonUtf8Arguments } from "./non-utf8-names.js";
import { EXIT_CODES, printable, say } from "./output.js";
import { buildProgram } from "./program.js";

function report(error: unknown, json: boolean, isPrinted: boolean): number {
  if (error instanceof CommanderError && error.exitCode === 0) return 0;
  const kind = error instanceof CommanderError ? "usage" : error instanceof TrackzeroError ? error.kind : "failed";
  const message = explainingReplacements(errorMessage(error));
  // Commander has printed its own errors.
  if (!(error instanceof CommanderError || isPrinted)) process.stderr.write(`trackzero: ${printable(message)}\n`);
  if (process.env.TRACKZERO_DEBUG && error instanceof Error) process.stderr.write(`${error.stack}\n`);
  const { code, remedy } =
    error instanceof RefusedError
      ? error
      : { code: error instanceof DataLossError ? error.code : kind, remedy: message.split("\n")[1] ?? "" };
  if (json) process.stdout.write(`${JSON.stringify({ error: { kind, code, message, remedy } }, undefined, 2)}\n`);
  return EXIT_CODES[kind];
}

export async function main(args: readonly string[]): Promise<void> {
  let outputError: unknown;
  // A reader that goes away, such as `head`, must not end a conversion.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error) => {
      if (errorCode(error) === "EPIPE") return;
      process.exitCode = EXIT_CODES.failed;
      if (stream !== process.stdout || outputError) return;
      outputError = error;
      say(`trackzero: Standard output cannot be written: ${errorMessage(error)}.`);
    });
  }
  const named = args.filter((word) => word !== "help");
  try {
    refuseNonUtf8Arguments(args);
    const program = await buildProgram((words) => words.every((word, index) => named[index] === word));
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    process.exitCode = report(error, args.includes("--json"), error === outputError);
  }
}
