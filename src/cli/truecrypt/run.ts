// The commands `truecrypt` and `veracrypt`: from a command line to the action that it asks for.

import type { Command } from "commander";
import { selfTest } from "../../crypto/selftest.js";
import { TrackzeroError, UsageError } from "../../errors.js";
import { packageVersion } from "../../host/package.js";
import { wipePasswordCache } from "../../mount/agent/client.js";
import { printResult, say } from "../output.js";
import { create, createKeyfile } from "./create.js";
import { openDialogue } from "./dialogue.js";
import { backupHeaders, change, restoreHeaders } from "./headers.js";
import { list } from "./listing.js";
import { dismount, mount } from "./mounts.js";
import { parseSwitches } from "./parse.js";
import { hasPasswordInArguments, type Request } from "./passwords.js";
import type { Dialect, Outcome, Switches, SwitchName } from "./switches.js";

const HELP = `
Unix options: [options] [volume] [mount point]
  --mount (the default), --auto-mount=devices|favorites, -d --dismount, -u --unmount, -l --list,
  --volume-properties, -c --create, -C --change, --create-keyfile, --test, --version,
  --backup-headers VOLUME [FILE], --restore-headers VOLUME [FILE]
  -p --password, --stdin, --pim, -k --keyfiles, --hash, -tc --truecrypt,
  -m --mount-options, --filesystem, --fs-options, --slot, --cache, --load-preferences,
  --protect-hidden=yes|no, --protection-password, --protection-pim, --protection-keyfiles, --protection-hash,
  --size, --encryption, --quick, --no-size-check, --volume-type,
  --new-password, --new-pim, --new-keyfiles, --new-hash,
  -f --force, -t --text, -v --verbose, --non-interactive
  A long option may be cut short, as long as only one fits.

Windows switches:
  /volume /letter /password /keyfile /auto /dismount /unmount /force /mountoption /cache /wipecache
  /history /beep /quit /silent, or their first letters, and /pim /hash /tc. Drive letters A to Z are slots 1 to 26.

A password among the arguments is visible to other users. These take it from a file:
  --password-file, --new-password-file, --outer-password-file (with --outer-pim, --outer-keyfiles)`;

type Action = (request: Request) => Promise<Outcome>;

async function test(): Promise<Outcome> {
  const tests = await selfTest();
  if (tests.every(({ passed }) => passed)) return { document: { passed: true }, text: "The self-tests passed." };
  throw new TrackzeroError("A self-test failed. For details: trackzero selftest");
}

const ACTIONS: readonly (readonly [readonly SwitchName[], Action])[] = [
  [["mount", "auto-mount", "auto"], mount],
  [["dismount"], dismount],
  [["list", "volume-properties"], list],
  [["create"], create],
  [["create-keyfile"], createKeyfile],
  [["change"], change],
  [["backup-headers"], backupHeaders],
  [["restore-headers"], restoreHeaders],
  [["test"], test],
  [["version"], async () => ({ document: { version: packageVersion() }, text: `trackzero ${packageVersion()}` })],
];

function actionOf(switches: Switches): Action | undefined {
  const [first, second] = ACTIONS.filter(([names]) => names.some(switches.has));
  if (first && second) throw new UsageError(`Give one command at a time, not ${first[0][0]} and ${second[0][0]}.`);
  if (first) return first[1];
  if (switches.operands.length > 0 || switches.has("volume")) return mount;
  if (switches.has("wipecache") || switches.has("quit") || switches.notices.length > 0) return undefined;
  throw new UsageError(`There is nothing to do. See: trackzero ${switches.dialect} --help`);
}

async function run(dialect: Dialect, command: Command): Promise<void> {
  // This overwrites the arguments that others can see, which shortens a password's exposure but does not prevent it.
  process.title = `trackzero ${dialect}`;
  // The words as they were typed. Commander drops a "--", and would take a password "--yes" for its own option.
  const switches = parseSwitches(command.parent?.args.slice(1) ?? [], dialect);
  if (switches.has("help")) command.help();
  if (hasPasswordInArguments(switches)) {
    say(
      "Warning: A password on the command line is visible to other users, and stays in your shell's history. Use --password-file.",
    );
  }
  for (const notice of switches.notices) say(notice);
  const action = actionOf(switches);
  const dialogue = openDialogue(switches);
  try {
    const { document, text } = (await action?.({ switches, dialogue })) ?? { document: {}, text: "" };
    if (switches.has("beep") && process.stderr.isTTY) process.stderr.write("\x07");
    printResult({ json: switches.has("json") }, document, switches.has("silent") ? "" : text);
  } finally {
    dialogue.close();
    if (switches.has("wipecache")) await wipePasswordCache();
  }
}

export function defineDialect(command: Command, dialect: Dialect): void {
  command
    .argument("[arguments...]", `what followed the word ${dialect}`)
    .allowUnknownOption()
    .addHelpText("after", HELP)
    .action(() => run(dialect, command));
}
