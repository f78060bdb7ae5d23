// TrueCrypt's two command lines, Unix options and Windows slash switches, read into one list of switches.
import { existsSync } from "node:fs";
import { UsageError } from "../../errors.js";

interface Row {
  /** Its spellings. A Unix option with a long name alone has that name. */
  readonly names: string;
  /** Whether it takes a value. A pattern is an optional one: the next word, if that matches. */
  readonly value?: true | RegExp;
  /** Why it has no meaning here. It is accepted, with a notice. */
  readonly meaningless?: string;
}

const YES_NO = /^(y|n|yes|no)$/i;
const LETTER = /^[a-z]:?$/i;

const TABLE = {
  "auto-mount": { names: "--auto-mount", value: true },
  auto: { names: "/auto /a", value: /^(devices|favorites)$/i },
  background: { names: "--background-task", meaningless: "the agent starts by itself when it is needed" },
  beep: { names: "/beep /b" },
  cache: { names: "--cache /cache /c", value: YES_NO },
  change: { names: "-C --change" },
  create: { names: "-c --create" },
  dismount: { names: "-d --dismount /dismount /d", value: LETTER },
  encryption: { names: "--encryption", value: true },
  explore: { names: "--explore /explore /e", meaningless: "no window is opened" },
  filesystem: { names: "--filesystem", value: true },
  force: { names: "-f --force /force /f" },
  "fs-options": { names: "--fs-options", value: true },
  hash: { names: "--hash", value: true },
  help: { names: "-h --help /help /?" },
  history: { names: "/history /h", value: YES_NO },
  keyfile: { names: "/keyfile /k", value: true },
  keyfiles: { names: "-k --keyfiles", value: true },
  letter: { names: "/letter /l", value: true },
  list: { names: "-l --list" },
  "load-preferences": { names: "--load-preferences" },
  mount: { names: "--mount" },
  "mount-options": { names: "-m --mount-options /mountoption /m", value: true },
  "new-keyfiles": { names: "--new-keyfiles", value: true },
  "new-password": { names: "--new-password", value: true },
  "new-password-file": { names: "--new-password-file", value: true },
  noisocheck: { names: "/noisocheck /n", meaningless: "it is now `trackzero system encrypt --no-iso-check`" },
  "non-interactive": { names: "--non-interactive" },
  "outer-password-file": { names: "--outer-password-file", value: true },
  password: { names: "-p --password /password /p", value: true },
  "password-file": { names: "--password-file", value: true },
  "protect-hidden": { names: "--protect-hidden", value: true },
  "protection-keyfiles": { names: "--protection-keyfiles", value: true },
  "protection-password": { names: "--protection-password", value: true },
  quick: { names: "--quick" },
  quit: { names: "/quit /q", value: /^(background|preferences)$/i },
  "random-source": { names: "--random-source", value: true, meaningless: "keys come from the kernel's generator" },
  silent: { names: "/silent /s" },
  size: { names: "--size", value: true },
  slot: { names: "--slot", value: true },
  test: { names: "--test" },
  text: { names: "-t --text" },
  "truecrypt-mode": { names: "--truecrypt" },
  verbose: { names: "-v --verbose" },
  version: { names: "--version" },
  volume: { names: "/volume /v", value: true },
  "volume-properties": { names: "--volume-properties" },
  "volume-type": { names: "--volume-type", value: true },
  wipecache: { names: "/wipecache /w" },
} as const satisfies Record<string, Row>;

export type SwitchName = keyof typeof TABLE;

export interface Switches {
  has(name: SwitchName): boolean;
  /** The last value given; "" if it was given without one. */
  value(name: SwitchName): string | undefined;
  values(name: SwitchName): string[];
  readonly operands: readonly string[];
  readonly notices: readonly string[];
}

const BY_SPELLING = new Map(
  Object.entries(TABLE).flatMap(([name, row]) =>
    row.names.split(" ").map((spelling) => [spelling, name as SwitchName]),
  ),
);

/** A switch as it was spelled, and the value that was attached to it. */
type Token = readonly [spelling: string, attached?: string];

/** Any other word that starts with a slash is a path. */
function slashToken(word: string): Token | undefined {
  if (word.startsWith("/") && BY_SPELLING.has(word.toLowerCase())) return [word.toLowerCase()];
  const [, spelling, attached] = /^(\/[ld])([a-z]:?)$/i.exec(word) ?? [];
  return spelling && !existsSync(word) ? [spelling.toLowerCase(), attached] : undefined;
}

/** "--size=5" is one token, "-tdf" three, and "-tpsecret" two. */
function dashTokens(word: string): Token[] {
  if (word.startsWith("--")) {
    const equals = word.indexOf("=");
    return [equals < 0 ? [word] : [word.slice(0, equals), word.slice(equals + 1)]];
  }
  const [spelling, rest] = [word.slice(0, 2), word.slice(2)];
  const name = BY_SPELLING.get(spelling);
  if (rest === "" || name === undefined) return [[spelling]];
  return (TABLE[name] as Row).value === true
    ? [[spelling, rest.replace(/^=/, "")]]
    : [[spelling], ...dashTokens(`-${rest}`)];
}

const CREATION_ONLY = /^--(size|volume-type|encryption|quick|random-source)(=|$)/;

/**
 * To TrueCrypt, -tc is -t and -c, which formats. To VeraCrypt it asks for TrueCrypt's format, which is always tried
 * here. Only a line with an option that makes no sense otherwise is taken to create.
 */
function withoutAmbiguousCreate(args: readonly string[]): string[] {
  const creates = args.some((word) => CREATION_ONLY.test(word));
  const isValue = (index: number): boolean => {
    const name = BY_SPELLING.get(args[index - 1] ?? "");
    return name !== undefined && (TABLE[name] as Row).value === true;
  };
  return args.map((word, index) => (word === "-tc" && !creates && !isValue(index) ? "--truecrypt" : word));
}

/** Errors never quote a value, which may be a password. */
export function parseSwitches(args: readonly string[]): Switches {
  const words = withoutAmbiguousCreate(args);
  const given: [SwitchName, string][] = [];
  const operands: string[] = [];
  const notices: string[] = [];

  function take([spelling, attached]: Token): void {
    const name = BY_SPELLING.get(spelling);
    if (name === undefined) {
      throw new UsageError(`${spelling} is not an option of TrueCrypt 5.1a. See: trackzero truecrypt --help`);
    }
    const { value, meaningless }: Row = TABLE[name];
    const optional = spelling.startsWith("/") && value instanceof RegExp && value.test(words[0] ?? "");
    const text = attached ?? (value === true || optional ? words.shift() : "");
    if (text === undefined) throw new UsageError(`${spelling} needs a value.`);
    if (attached !== undefined && value === undefined) throw new UsageError(`${spelling} takes no value.`);
    if (meaningless) notices.push(`${spelling} has no meaning here and is ignored: ${meaningless}.`);
    given.push([name, text]);
  }

  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const slash = slashToken(word);
    if (word === "--") operands.push(...words.splice(0));
    else if (slash) take(slash);
    else if (/^-./s.test(word)) dashTokens(word).forEach(take);
    else operands.push(word);
  }
  const values = (name: SwitchName): string[] => given.filter(([key]) => key === name).map(([, text]) => text);
  return { has: (name) => values(name).length > 0, value: (name) => values(name).at(-1), values, operands, notices };
}

export function isYes(switches: Switches, name: SwitchName): boolean | undefined {
  const text = switches.value(name);
  if (text === undefined) return undefined;
  if (text !== "" && !YES_NO.test(text)) throw new UsageError(`${name} takes yes or no.`);
  return !/^n/i.test(text);
}

/** Commas separate keyfiles, and two of them stand for a comma in a name. */
export function keyfileList(lists: readonly string[]): string[] {
  return lists.flatMap((list) => list.match(/(?:[^,]|,,)+/gs) ?? []).map((path) => path.replaceAll(",,", ","));
}

/** Drive letters are slots here: A is 1 and Z is 26. */
export function slotOfLetter(letter: string): number {
  if (!LETTER.test(letter)) throw new UsageError("A drive letter is one of A to Z.");
  return letter.toUpperCase().charCodeAt(0) - "A".charCodeAt(0) + 1;
}

/** What an action has to print: `document` under --json, otherwise `text`. */
export interface Outcome {
  readonly document: unknown;
  readonly text: string;
}
