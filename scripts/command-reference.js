// Rewrites the list of commands in docs/commands.md from the command tree. With --check, it only compares.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildProgram, COMMANDS } from "../dist/src/cli/program.js";

const PAGE = join(import.meta.dirname, "../docs/commands.md");
const MARK = "<!-- What follows is written by scripts/command-reference.js. -->\n";
/** These mean the same everywhere, and the page's first part explains them. */
const COMMON = [
  "--json",
  "--yes",
  "--password-file",
  "--keyfile",
  "--pim",
  "--new-password-file",
  "--new-keyfile",
  "--new-pim",
];

const cell = (text) => text.replaceAll("|", "\\|");
const program = await buildProgram(() => true);
const find = (name) =>
  name.split(" ").reduce((parent, word) => parent.commands.find((child) => child.name() === word), program);
const line = (option) => `| \`${cell(option.flags)}\` | ${cell(option.description)} |`;
const table = (lines) => (lines.length > 0 ? ["| | |", "|---|---|", ...lines, ""] : []);
const opening = find("volume info")
  .options.filter(({ long }) => !COMMON.includes(long))
  .map(line);

function section({ name, summary, example, portable }) {
  const command = find(name);
  const options = command.options.filter(({ long, hidden }) => !hidden && !COMMON.includes(long)).map(line);
  const opens = opening.every((row) => options.includes(row));
  const argumentRows = command.registeredArguments.filter(({ description }) => description);
  const elsewhere = portable ? " Also on [Windows and macOS](windows-and-macos.md)." : "";
  return [
    `### ${name}`,
    "",
    `${summary}.${opens ? " Takes the [options for opening a volume](#options-for-opening-a-volume)." : ""}${elsewhere}`,
    "",
    `    trackzero ${example}`,
    "",
    ...table([
      ...argumentRows.map((argument) => `| *${argument.name()}* | ${cell(argument.description)} |`),
      ...options.filter((row) => !(opens && opening.includes(row))),
    ]),
  ];
}

const present = readFileSync(PAGE, "utf8");
const generated = [
  "",
  "## Options for opening a volume",
  "",
  ...table(opening),
  "## Commands",
  "",
  ...COMMANDS.flatMap(section),
];
const wanted = present.slice(0, present.indexOf(MARK) + MARK.length) + generated.join("\n");
if (!process.argv.includes("--check")) writeFileSync(PAGE, wanted);
else if (wanted !== present) {
  console.error("docs/commands.md is out of date. Run: node scripts/command-reference.js");
  process.exit(1);
}
