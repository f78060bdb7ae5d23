// Writes the man pages in roff: one for each row of the command table, and trackzero(1), which lists them.
import { readFileSync } from "node:fs";
import { packagePath } from "../dist/src/host/package.js";

const MANUAL = "The manual starts at /usr/share/doc/trackzero/README.md.";

/** Text as roff prints it unchanged. A dot or an apostrophe at the start of a line would be a request. */
function roff(text) {
  return text
    .replaceAll("\\", "\\e")
    .replaceAll("-", "\\-")
    .replaceAll("'", "\\(aq")
    .replace(
      /[^\n -~]/gu,
      (character) => `\\[u${character.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}]`,
    )
    .replace(/^\./gm, "\\&.");
}

const bold = (text) => `\\fB${roff(text)}\\fR`;
const fromMarkdown = (text) => roff(text).replace(/`([^`]*)`/g, "\\fB$1\\fR");
const item = (term, text) => [".TP", term, text];
const verbatim = (text) => [".nf", roff(text), ".fi"];
const section = (title, lines) => (lines.length > 0 ? [`.SH "${title}"`, ...lines] : []);
const pageName = (commandName) => `trackzero-${commandName.replaceAll(" ", "-")}`;

function page(name, summary, { version, date }, sections) {
  const title = `.TH ${roff(name.toUpperCase())} 1 ${date.toISOString().slice(0, 10)} "trackzero ${roff(version)}" ""`;
  // Flags and paths must not be hyphenated, and without that, lines cannot be justified.
  const lines = [title, ".nh", ".ad l", ...section("NAME", [`${roff(name)} \\- ${roff(summary)}`]), ...sections.flat()];
  return [name, `${lines.join("\n")}\n`];
}

/** What --help prints after the options: the example, and for some commands more. */
function closingHelp(command) {
  let printed = "";
  const writeOut = (text) => {
    printed += text;
  };
  command.configureOutput({ writeOut, getOutHasColors: () => false }).outputHelp();
  return printed.slice(command.helpInformation().length).trim();
}

function commandPage({ name, summary }, program, release) {
  const child = (parent, word) => parent.commands.find((command) => command.name() === word);
  const command = name.split(" ").reduce(child, program);
  const help = command.createHelp();
  const described = command.registeredArguments.filter(({ description }) => description);
  return page(pageName(name), summary, release, [
    section("SYNOPSIS", [`${bold(`trackzero ${name}`)} ${roff(command.usage())}`]),
    section("DESCRIPTION", [roff(`${summary}.`), ".PP", ...verbatim(closingHelp(command))]),
    section(
      "ARGUMENTS",
      described.flatMap((argument) => item(bold(argument.name()), roff(argument.description))),
    ),
    section(
      "OPTIONS",
      help.visibleOptions(command).flatMap((option) => item(bold(option.flags), roff(help.optionDescription(option)))),
    ),
    section("SEE ALSO", [`${bold("trackzero")}(1), for passwords, sizes and exit codes.`, roff(MANUAL)]),
  ]);
}

/** The rows of a table in the first part of docs/commands.md, which says what holds for every command. */
function commonItems(heading) {
  const text = readFileSync(packagePath("docs/commands.md"), "utf8");
  const table = text.split("\n\n").find((paragraph) => paragraph.startsWith(heading));
  if (table === undefined) throw new Error(`docs/commands.md has no table that starts with "${heading}".`);
  const rows = table.split("\n").slice(2);
  return rows.flatMap((row) => item(...row.slice(2, -2).split(" | ").map(fromMarkdown)));
}

function mainPage(rows, program, release) {
  return page("trackzero", program.description(), release, [
    section("SYNOPSIS", [`${bold("trackzero")} ${roff(program.usage())}`]),
    section("DESCRIPTION", [
      "trackzero encrypts an installed Linux system in place, and creates, opens and mounts encrypted volumes.",
      `Each command has a page of its own, such as ${bold(pageName(rows[0].name))}(1).`,
    ]),
    section(
      "COMMANDS",
      rows.flatMap(({ name, summary }) => item(bold(name), roff(summary))),
    ),
    section("COMMON OPTIONS", commonItems("| | |")),
    section("EXIT STATUS", commonItems("| Exit code |")),
    section("ENVIRONMENT", commonItems("| Variable |")),
    section("SEE ALSO", [roff(MANUAL)]),
  ]);
}

/** Pairs of a page's name and its text. `release` has the package's version and date. */
export function manPages(rows, program, release) {
  return [mainPage(rows, program, release), ...rows.map((row) => commandPage(row, program, release))];
}
