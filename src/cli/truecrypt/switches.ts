// The options of TrueCrypt and VeraCrypt: their Unix ones, and their Windows slash switches.
import { UsageError } from "../../errors.js";

/** The program whose name we were called by. Both take every option; the name decides where the two differ. */
export type Dialect = "truecrypt" | "veracrypt";

export interface Row {
  /** Its spellings. */
  readonly names: string;
  /** Whether it takes a value. A pattern is an optional one: the next word, if that matches. */
  readonly value?: true | RegExp;
  /** A command that may have its volume attached: --create=PATH. */
  readonly operand?: true;
  /** It is ours, so no script abbreviates it, and it makes no abbreviation ambiguous. */
  readonly ours?: true;
  /** Why it has no meaning here. It is accepted, with a notice. */
  readonly meaningless?: string;
  /** Why it is a usage error. */
  readonly unsupported?: string;
}

export const YES_NO: RegExp = /^(y|n|yes|no)$/i;
export const LETTER: RegExp = /^[a-z]:?$/i;
export const NO_TOKENS: string = "security tokens and smart cards are not supported. Export the keyfile to a file";

const TABLE = {
  "auto-mount": { names: "--auto-mount", value: true },
  auto: { names: "/auto /a", value: /^(devices|favorites)$/i },
  background: { names: "--background-task", meaningless: "the agent starts by itself when it is needed" },
  "backup-headers": { names: "--backup-headers", operand: true },
  beep: { names: "/beep /b" },
  cache: { names: "--cache /cache /c", value: YES_NO },
  change: { names: "-C --change", operand: true },
  create: { names: "-c --create", operand: true },
  "create-keyfile": { names: "--create-keyfile", operand: true },
  dismount: { names: "-d --dismount -u --unmount /dismount /d /unmount /u", value: LETTER, operand: true },
  "display-password": { names: "--display-password", meaningless: "a password is never shown" },
  encryption: { names: "--encryption", value: true },
  explore: { names: "--explore /explore /e", meaningless: "no window is opened" },
  filesystem: { names: "--filesystem", value: true },
  force: { names: "-f --force /force /f" },
  "fs-options": { names: "--fs-options", value: true },
  hash: { names: "--hash /hash", value: true },
  help: { names: "-h --help /help /?" },
  history: { names: "/history /h", value: YES_NO },
  "insecure-mount": { names: "--allow-insecure-mount", meaningless: "folders in the PATH are not refused" },
  json: { names: "--json", ours: true },
  keyfile: { names: "/keyfile /k", value: true },
  keyfiles: { names: "-k --keyfiles", value: true },
  "legacy-length": { names: "--legacy-password-maxlength", meaningless: "a password is never cut short" },
  letter: { names: "/letter /l", value: true },
  list: { names: "-l --list", operand: true },
  "load-preferences": { names: "--load-preferences" },
  mount: { names: "--mount", operand: true },
  "mount-options": { names: "-m --mount-options /mountoption /m", value: true },
  "new-hash": { names: "--new-hash", value: true },
  "new-keyfiles": { names: "--new-keyfiles", value: true },
  "new-password": { names: "--new-password", value: true },
  "new-password-file": { names: "--new-password-file", value: true, ours: true },
  "new-pim": { names: "--new-pim", value: true },
  noisocheck: { names: "/noisocheck /n", meaningless: "it is now `trackzero system encrypt --no-iso-check`" },
  "no-size-check": { names: "--no-size-check" },
  "non-interactive": { names: "--non-interactive" },
  "outer-keyfiles": { names: "--outer-keyfiles", value: true, ours: true },
  "outer-password-file": { names: "--outer-password-file", value: true, ours: true },
  "outer-pim": { names: "--outer-pim", value: true, ours: true },
  password: { names: "-p --password /password /p", value: true },
  "password-file": { names: "--password-file", value: true, ours: true },
  pim: { names: "--pim /pim", value: true },
  "protect-hidden": { names: "--protect-hidden", value: true },
  "protection-hash": { names: "--protection-hash", value: true },
  "protection-keyfiles": { names: "--protection-keyfiles", value: true },
  "protection-password": { names: "--protection-password", value: true },
  "protection-pim": { names: "--protection-pim", value: true },
  quick: { names: "--quick" },
  quit: { names: "/quit /q", value: /^(background|preferences)$/i },
  "random-source": { names: "--random-source", value: true, meaningless: "keys come from the kernel's generator" },
  "restore-headers": { names: "--restore-headers", operand: true },
  "save-preferences": { names: "--save-preferences", unsupported: "use `trackzero settings set`" },
  silent: { names: "/silent /s" },
  size: { names: "--size", value: true },
  slot: { names: "--slot", value: true },
  stdin: { names: "--stdin" },
  sudo: { names: "--use-dummy-sudo-password", meaningless: "sudo is never called" },
  test: { names: "--test" },
  text: { names: "-t --text" },
  "token-list": {
    names: "--list-token-keyfiles --list-securitytoken-keyfiles --list-emvtoken-keyfiles",
    unsupported: NO_TOKENS,
  },
  "token-keyfiles": {
    names: "--import-token-keyfiles --export-token-keyfile --delete-token-keyfiles",
    unsupported: NO_TOKENS,
  },
  "token-setting": { names: "--token-lib --token-pin /tokenlib /tokenpin", value: true, unsupported: NO_TOKENS },
  "truecrypt-mode": { names: "-tc --truecrypt /truecrypt /tc" },
  verbose: { names: "-v --verbose" },
  version: { names: "--version" },
  volume: { names: "/volume /v", value: true },
  "volume-properties": { names: "--volume-properties", operand: true },
  "volume-type": { names: "--volume-type", value: true },
  window: { names: "/nowaitdlg /securedesktop /protectmemory", value: YES_NO, meaningless: "no window is opened" },
  wipecache: { names: "/wipecache /w" },
  yes: { names: "--yes", ours: true },
} as const satisfies Record<string, Row>;

export type SwitchName = keyof typeof TABLE;

export const BY_SPELLING: ReadonlyMap<string, Row & { readonly name: SwitchName }> = new Map(
  Object.entries(TABLE).flatMap(([name, row]) =>
    row.names.split(" ").map((spelling) => [spelling, { ...row, name: name as SwitchName }]),
  ),
);

export interface Switches {
  readonly dialect: Dialect;
  has(name: SwitchName): boolean;
  /** The last value given; "" if it was given without one. */
  value(name: SwitchName): string | undefined;
  values(name: SwitchName): string[];
  readonly operands: readonly string[];
  readonly notices: readonly string[];
  readonly isWindowsLine: boolean;
  /** -c was one letter among several, as in -tc. */
  readonly createIsClustered: boolean;
}

/** What an action has to print: `document` under --json, otherwise `text`. */
export interface Outcome {
  readonly document: unknown;
  readonly text: string;
}

const ONLY_IN_VERACRYPT: readonly SwitchName[] = ["pim", "new-pim", "new-hash", "stdin", "truecrypt-mode"];

/** Whether the line was written for VeraCrypt, under whichever name it has reached us. */
export function isVeraCryptLine({ dialect, has }: Switches): boolean {
  return dialect === "veracrypt" || ONLY_IN_VERACRYPT.some(has);
}

/** Options that make no sense on a line that mounts. */
export const FOR_CREATING: readonly SwitchName[] = ["size", "volume-type", "encryption", "quick", "random-source"];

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

/** The volume, and then the mount point or a file, however they were given. */
export function pathsOf(switches: Switches, most: number): string[] {
  const paths = [...switches.values("volume"), ...switches.operands];
  if (paths.length > most) throw new UsageError("There are too many arguments. Put quotes round a name with spaces.");
  if (paths.includes("")) throw new UsageError("An argument is empty. Is a shell variable unset?");
  if (/^\\Device\\/i.test(paths[0] ?? "")) throw new UsageError("Devices have other names here, such as /dev/sdb1.");
  return paths;
}
