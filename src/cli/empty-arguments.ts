// Command lines that an empty shell variable has changed into something else.
import type { Command } from "commander";
import { UsageError } from "../errors.js";

const NAMES_A_PLACE = /^(path|file|folder|disk)$/;

/** In `--keyfile $UNSET --hidden`, the second option becomes the first one's value, and has no effect. */
function checkNoOptionIsSwallowed(command: Command): void {
  const spellings = command.options.flatMap(({ short, long }) => [short, long]);
  for (const option of command.options) {
    const values = [command.getOptionValue(option.attributeName())].flat().filter((value) => typeof value === "string");
    const swallowed = values.map((value) => value.split("=")[0]).find((word) => spellings.includes(word));
    if (swallowed === undefined) continue;
    const wayOut = /<(path|file|folder|disk)>$/.test(option.flags)
      ? `\nFor a file of that name, write ./${swallowed}`
      : "";
    throw new UsageError(
      `${option.long} has no value, and would take ${swallowed} for one. Is a shell variable empty?${wayOut}`,
    );
  }
}

/** An empty name would stand for the current folder. */
function checkNoPlaceIsEmpty(command: Command): void {
  const emptyArgument = command.registeredArguments.find(
    (argument, index) => NAMES_A_PLACE.test(argument.name()) && command.args[index] === "",
  );
  const emptyOption = command.options.find(
    (option) => option.flags.endsWith("<file>") && command.getOptionValue(option.attributeName()) === "",
  );
  const empty = emptyOption?.long ?? (emptyArgument && `The ${emptyArgument.name()}'s name`);
  if (empty) throw new UsageError(`${empty} is empty. Is a shell variable unset?`);
}

export function checkForSlips(command: Command): void {
  checkNoOptionIsSwallowed(command);
  checkNoPlaceIsEmpty(command);
}
