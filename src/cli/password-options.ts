// The password, keyfile and PIM options, and reading a password from a file, standard input or the terminal.
import type { Command } from "commander";
import { errorCode, errorMessage, UsageError } from "../errors.js";
import { isWindowsNullDevice } from "../host/paths.js";
import { KIB } from "../sizes.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { MAX_PIM } from "../volume/unlock/kdf-table.js";
import { readStart } from "../volume/unlock/keyfiles.js";
import { passwordFromText } from "../volume/unlock/password-text.js";
import { say } from "./output.js";
import { integerIn, repeated } from "./parsers.js";
import { askSecret, hasTerminal } from "./prompts.js";

export interface PasswordFlags {
  readonly passwordFile?: string | undefined;
  readonly keyfile?: readonly string[] | undefined;
  readonly pim?: number | undefined;
  readonly codePage?: string | undefined;
}

export interface NewPasswordFlags {
  readonly newPasswordFile?: string | undefined;
  readonly newKeyfile?: readonly string[] | undefined;
  readonly newPim?: number | undefined;
  readonly removeKeyfiles?: boolean | undefined;
}

export interface ReadOptions {
  /** Asks twice at a terminal, as befits a password that is being set. */
  readonly confirm?: boolean;
  /** The prompt: "Password" unless given. */
  readonly label?: string;
  /** Says that an empty answer keeps the present password. */
  readonly mayKeep?: boolean;
}

const MAX_FILE_BYTES = 4 * KIB;
const STANDARD_INPUT_NAMES: readonly unknown[] = ["-", "/dev/stdin", "/dev/fd/0"];

/** Adds --PREFIX-password-file, --PREFIX-keyfile and --PREFIX-pim. `whose` is "the new", "the outer volume's". */
export function addPrefixedPasswordOptions(command: Command, prefix: string, whose: string): Command {
  const start = prefix === "" ? "--" : `--${prefix}-`;
  return command
    .option(`${start}password-file <file>`, `read ${whose} password from a file; - is standard input`)
    .option(`${start}keyfile <path>`, `one of ${whose} keyfiles, or a folder of them; may repeat`, repeated)
    .option(`${start}pim <number>`, `${whose} PIM; 0 is the default`, integerIn(`${start}pim`, 0, MAX_PIM));
}

export function addPasswordOptions(command: Command): Command {
  return addPrefixedPasswordOptions(command, "", "the");
}

export function addNewPasswordOptions(command: Command): Command {
  return addPrefixedPasswordOptions(command, "new", "the new");
}

async function readStandardInput(): Promise<Buffer> {
  const bytes = Buffer.alloc(MAX_FILE_BYTES + 1);
  let filled = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    filled += chunk.copy(bytes, filled);
    chunk.fill(0);
    if (filled === bytes.length) break;
  }
  return bytes.subarray(0, filled);
}

/** The password in a file, or on standard input for "-". */
export async function readPasswordFile(path: string, codePage?: string): Promise<string> {
  if (isWindowsNullDevice(path)) return "";
  const piped = STANDARD_INPUT_NAMES.includes(path);
  const name = piped ? "The password on standard input" : `The password file ${path}`;
  const bytes = await (piped ? readStandardInput() : readStart(path, MAX_FILE_BYTES + 1)).catch((error: unknown) => {
    const cause = errorCode(error) === "ENOENT" ? "does not exist" : `cannot be read: ${errorMessage(error)}`;
    throw new UsageError(`${name} ${cause}.`, { cause: error });
  });
  try {
    if (bytes.length > MAX_FILE_BYTES) throw new UsageError(`${name} is far too long. Is it meant as a --keyfile?`);
    return passwordFromText(bytes, name, codePage);
  } finally {
    bytes.fill(0);
  }
}

/** `yes |` is meant for a confirmation, and would set a password that its user does not know of. */
export function checkPipedNewPassword(password: string): void {
  if (!/^(y|n|yes|no)$/i.test(password.trim())) return;
  throw new UsageError(
    "The piped line that would become the new password is an answer to a yes-or-no question. Nothing was written.\n" +
      "Pipe in the password itself, or give it in a file.",
  );
}

function flagNamed(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

function checkStandardInputUsedOnce(flags: object): void {
  const readers = Object.entries(flags)
    .filter(([key, value]) => /passwordFile$/i.test(key) && STANDARD_INPUT_NAMES.includes(value))
    .map(([key]) => flagNamed(key));
  if (readers.length < 2) return;
  throw new UsageError(`${readers.join(" and ")} cannot share standard input. Give one of them a file, or a pipe.`);
}

export async function askPassword({ confirm = false, label = "Password", mayKeep }: ReadOptions): Promise<string> {
  for (;;) {
    const password = await askSecret(mayKeep ? `${label}, or nothing to keep the present one` : label);
    if (mayKeep && password === "") return password;
    if (!confirm || password === (await askSecret(`${label}, again`))) return password;
    say("The two passwords differ. Try again.");
  }
}

/** Whether the password is asked for. Reading a terminal as a file would show the password as it is typed. */
export function isTyped(passwordFile: string | undefined): boolean {
  return hasTerminal() && (passwordFile === undefined || STANDARD_INPUT_NAMES.includes(passwordFile));
}

/** Whether --PREFIX, or any flag that `addPrefixedPasswordOptions` added, was given. */
export function givesPrefixedCredentials(flags: object, prefix: string): boolean {
  return Object.entries(flags).some(([key, value]) => value && `${flagNamed(key)}-`.startsWith(`--${prefix}-`));
}

/** The credentials given by the flags that `addPrefixedPasswordOptions` added, asking for a missing password. */
export async function readPrefixedCredentials(
  flags: object,
  prefix: string,
  options: ReadOptions = {},
): Promise<Credentials> {
  checkStandardInputUsedOnce(flags);
  const start = prefix === "" ? "--" : `--${prefix}-`;
  const given = (name: string): unknown => Object.entries(flags).find(([key]) => flagNamed(key) === start + name)?.[1];
  const path = given("password-file") as string | undefined;
  const codePage = given("code-page") as string | undefined;
  const keyfiles = (given("keyfile") as readonly string[] | undefined) ?? [];
  const pim = given("pim") as number | undefined;
  if (path === undefined && !hasTerminal()) {
    const advice = keyfiles.length > 0 ? " For keyfiles with no password, give /dev/null." : "";
    throw new UsageError(`There is no terminal to ask for a password on. Give ${start}password-file.${advice}`);
  }
  const password =
    path === undefined || isTyped(path) ? await askPassword(options) : await readPasswordFile(path, codePage);
  if (options.confirm && STANDARD_INPUT_NAMES.includes(path) && !isTyped(path)) checkPipedNewPassword(password);
  return { password, keyfiles, ...(pim === undefined ? {} : { pim }), ...(codePage === undefined ? {} : { codePage }) };
}

/** Pass all of the command's flags: two of them that name standard input are a usage error. */
export function readCredentials(flags: PasswordFlags, options: ReadOptions = {}): Promise<Credentials> {
  return readPrefixedCredentials(flags, "", options);
}

/** The new credentials are exactly what the --new-* flags say: no keyfile or PIM carries over. */
export function readNewCredentials(flags: NewPasswordFlags): Promise<Credentials> {
  return readPrefixedCredentials(flags, "new", { confirm: true, label: "New password" });
}

/** The same password. What the flags leave out stays as it is. */
export function withSamePassword(before: Credentials, flags: NewPasswordFlags): Credentials {
  const keyfiles = flags.removeKeyfiles ? [] : (flags.newKeyfile ?? before.keyfiles ?? []);
  return { ...before, keyfiles, pim: flags.newPim ?? before.pim ?? 0 };
}

/**
 * Like readNewCredentials. But if the flags change something else and no new password is given, the result is
 * `withSamePassword`. At a terminal, that is an empty answer.
 */
export async function readChangedCredentials(
  before: Credentials,
  flags: NewPasswordFlags & { readonly newHash?: string | undefined },
): Promise<Credentials> {
  const changesMore = (flags.newKeyfile ?? flags.newPim ?? flags.newHash ?? flags.removeKeyfiles) !== undefined;
  if (!changesMore || flags.newPasswordFile !== undefined) return readNewCredentials(flags);
  const password = hasTerminal() ? await askPassword({ confirm: true, label: "New password", mayKeep: true }) : "";
  if (password === "") return withSamePassword(before, flags);
  return { password, keyfiles: flags.newKeyfile ?? [], ...(flags.newPim === undefined ? {} : { pim: flags.newPim }) };
}
