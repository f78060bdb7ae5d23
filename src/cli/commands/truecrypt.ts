import type { Command } from "commander";
import { TrackzeroError, UsageError } from "../../errors.js";
import { packageVersion } from "../../host/package.js";
import { wipePasswordCache } from "../../mount/agent-client.js";
import { type CommonFlags, printResult, say } from "../output.js";
import { dismount, list, mount } from "../truecrypt/mounts.js";
import { hasPasswordInArguments } from "../truecrypt/passwords.js";
import { type Outcome, parseSwitches, type Switches, type SwitchName } from "../truecrypt/switches.js";

const HELP = `
Unix options: [options] [volume] [mount point]
  --mount (the default), --auto-mount=devices|favorites, -d --dismount, -l --list,
  --volume-properties, -c --create, -C --change, --test, --version
  -p --password, -k --keyfiles, -m --mount-options, --filesystem, --fs-options, --slot, --cache,
  --protect-hidden=yes|no, --protection-password, --protection-keyfiles, --load-preferences,
  --size, --encryption, --hash, --quick, --volume-type, --new-password, --new-keyfiles,
  -f --force, -t --text, -v --verbose, --non-interactive

Windows switches:
  /volume /letter /password /keyfile /auto /dismount /force /mountoption /cache /wipecache
  /history /beep /quit /silent, or their first letters. Drive letters A to Z are slots 1 to 26.

A password among the arguments is visible to other users. These take it from a file:
  --password-file, --new-password-file, --outer-password-file`;

type Action = (switches: Switches, flags: CommonFlags) => Promise<Outcome>;

async function test(): Promise<Outcome> {
  const tests = await (await import("../../crypto/selftest.js")).selfTest();
  if (tests.every(({ passed }) => passed)) return { document: { passed: true }, text: "The self-tests passed." };
  throw new TrackzeroError("A self-test failed. For details: trackzero selftest");
}

const ACTIONS: readonly (readonly [readonly SwitchName[], Action])[] = [
  [["mount", "auto-mount", "auto"], mount],
  [["dismount"], dismount],
  [["list", "volume-properties"], list],
  [["create"], async (switches, flags) => (await import("../truecrypt/volumes.js")).create(switches, flags)],
  [["change"], async (switches) => (await import("../truecrypt/volumes.js")).change(switches)],
  [["test"], test],
  [["version"], async () => ({ document: { version: packageVersion() }, text: `trackzero ${packageVersion()}` })],
];

function actionOf(switches: Switches): Action | undefined {
  const [first, second] = ACTIONS.filter(([names]) => names.some(switches.has));
  if (first && second) throw new UsageError(`Give one command at a time, not ${first[0][0]} and ${second[0][0]}.`);
  if (first) return first[1];
  if (switches.operands.length > 0 || switches.has("volume")) return mount;
  if (switches.has("wipecache") || switches.has("quit") || switches.notices.length > 0) return undefined;
  throw new UsageError("There is nothing to do. See: trackzero truecrypt --help");
}

async function run(args: string[], flags: CommonFlags, command: Command): Promise<void> {
  // This overwrites the arguments that others can see, which shortens a password's exposure but does not prevent it.
  process.title = "trackzero truecrypt";
  const switches = parseSwitches(args);
  if (switches.has("help")) command.help();
  if (hasPasswordInArguments(switches)) {
    say(
      "Warning: A password on the command line is visible to other users, and stays in your shell's history. Use --password-file.",
    );
  }
  for (const notice of switches.notices) say(notice);
  const action = actionOf(switches);
  const { document, text } = await (action?.(switches, flags) ?? Promise.resolve({ document: {}, text: "" })).finally(
    async () => switches.has("wipecache") && wipePasswordCache(),
  );
  if (switches.has("beep") && process.stderr.isTTY) process.stderr.write("\x07");
  printResult(flags, document, switches.has("silent") ? "" : text);
}

export function define(command: Command): void {
  command
    .argument("[arguments...]", "what followed the word truecrypt")
    .allowUnknownOption()
    .addHelpText("after", HELP)
    .action(run);
}
