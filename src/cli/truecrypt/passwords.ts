// A password with its PIM and keyfiles, from the options or else from the dialogue.
import { existsSync } from "node:fs";
import { UsageError } from "../../errors.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { MAX_PIM } from "../../volume/unlock/kdf-table.js";
import type { CommonFlags } from "../output.js";
import { integerIn } from "../parsers.js";
import { type ReadOptions, readCredentials } from "../password-options.js";
import type { Dialogue } from "./dialogue.js";
import { keyfileList, NO_TOKENS, type Switches, type SwitchName } from "./switches.js";

/** What every action is given. */
export interface Request {
  readonly switches: Switches;
  readonly dialogue: Dialogue;
}

/** The options that give one set of credentials. */
export interface Role {
  readonly password?: SwitchName;
  readonly file?: SwitchName;
  readonly pim?: SwitchName;
  readonly keyfiles?: SwitchName;
}

export const ROLES = {
  own: { password: "password", file: "password-file", pim: "pim", keyfiles: "keyfiles" },
  new: { password: "new-password", file: "new-password-file", pim: "new-pim", keyfiles: "new-keyfiles" },
  hidden: { password: "protection-password", pim: "protection-pim", keyfiles: "protection-keyfiles" },
  outer: { file: "outer-password-file", pim: "outer-pim", keyfiles: "outer-keyfiles" },
} as const satisfies Record<string, Role>;

export function hasPasswordInArguments(switches: Switches): boolean {
  return Object.values<Role>(ROLES).some(({ password }) => password && switches.values(password).some(Boolean));
}

export function givesPassword({ has }: Switches, { password, file }: Role): boolean {
  return [password, file].some((name) => name && has(name));
}

/** Undefined if no option names keyfiles. An empty option says that there are none. */
export function givenKeyfiles(switches: Switches, role: Role): string[] | undefined {
  const lists = role.keyfiles ? switches.values(role.keyfiles) : [];
  const singles = role === ROLES.own ? switches.values("keyfile") : [];
  const keyfiles = [...keyfileList(lists), ...singles];
  const onToken = keyfiles.find((path) => /^(token|emv):\/\//.test(path));
  if (onToken) throw new UsageError(`The keyfile ${onToken} cannot be used: ${NO_TOKENS}.`);
  return lists.length + singles.length > 0 ? keyfiles : undefined;
}

export async function readPassword(
  { switches, dialogue }: Request,
  role: Role,
  options: ReadOptions,
): Promise<string | undefined> {
  const passwordFile = role.file && switches.value(role.file);
  if (passwordFile !== undefined) return (await readCredentials({ passwordFile }, options)).password as string;
  return (role.password && switches.value(role.password)) ?? dialogue.password(options);
}

/** TrueCrypt has no PIM to ask for, but a line that mounts may have been written for VeraCrypt all the same. */
export async function readPim(
  { switches, dialogue }: Request,
  role: Role,
  mounts = false,
): Promise<number | undefined> {
  const isAsked = switches.dialect === "veracrypt" && !switches.has("truecrypt-mode");
  const fits = (line: string): boolean => (isAsked ? /^\d*$/.test(line) : /^\d+$/.test(line) && !existsSync(line));
  const ask = isAsked || (mounts && dialogue.source === "pipe");
  const question = `${role === ROLES.new ? "The new" : "Its"} PIM, or nothing for the default`;
  const text =
    (role.pim && switches.value(role.pim)) ??
    (ask ? await dialogue.optional(question, { fits, secret: true }) : undefined);
  return text === undefined ? undefined : integerIn(`--${role.pim ?? "pim"}`, 0, MAX_PIM)(text || "0");
}

/** The line is not quoted: if the answers are out of step, it may be a password. */
export function misplacedAnswer(wanted: string, lineNumber: number): UsageError {
  return new UsageError(
    `A piped line was to name ${wanted}, and line ${lineNumber} does not. Check the arguments, and the answers' order.`,
  );
}

/** Paths, up to an empty line. `fits` sees each piped line, and how many keyfiles came before it. */
export async function askKeyfiles(
  dialogue: Dialogue,
  fits: (line: string, count: number) => boolean,
): Promise<string[] | undefined> {
  const keyfiles: string[] = [];
  for (;;) {
    const question = `${keyfiles.length > 0 ? "Another" : "A"} keyfile, or nothing to go on`;
    const path = await dialogue.optional(question, { fits: (line) => fits(line, keyfiles.length) });
    if (!path) return path === undefined && keyfiles.length === 0 ? undefined : keyfiles;
    if (dialogue.source === "pipe" && !existsSync(path)) throw misplacedAnswer("a keyfile", dialogue.lineNumber());
    keyfiles.push(path);
  }
}

export function missingPassword(role: Role, label: string): UsageError {
  const option = role.file ?? role.password;
  return new UsageError(`${label} is needed, and cannot be asked for. ${option ? `Give --${option}.` : "Pipe it in."}`);
}

export interface RoleOptions extends ReadOptions {
  readonly label: string;
  readonly mounts?: boolean;
  readonly keyfileFits?: (line: string, count: number) => boolean;
}

export async function readRole(request: Request, role: Role, options: RoleOptions): Promise<Credentials> {
  // A new volume must not go without a keyfile whose name is mistyped.
  const { keyfileFits = (line) => options.confirm === true || line === "" || existsSync(line) } = options;
  const given = givenKeyfiles(request.switches, role);
  const password = await readPassword(request, role, options);
  const mayBeEmpty = given?.length && (request.dialogue.source === "none" || request.switches.has("stdin"));
  if (password === undefined && !mayBeEmpty) throw missingPassword(role, options.label);
  const pim = await readPim(request, role, options.mounts);
  const keyfiles = given ?? (await askKeyfiles(request.dialogue, keyfileFits)) ?? [];
  return { password: password ?? "", keyfiles, ...(pim ? { pim } : {}) };
}

/** The files that the options name, in the shape of our own flags, so that no output replaces one. */
export function fileFlags(switches: Switches): object {
  const roles = Object.entries<Role>(ROLES);
  return Object.fromEntries(
    roles.flatMap(([name, role]) => [
      [`${name}PasswordFile`, role.file && switches.value(role.file)],
      [`${name}Keyfile`, givenKeyfiles(switches, role)],
    ]),
  );
}

/** Consent, in the shape of our own flags. */
export function consentFlags({ has }: Switches): Required<Pick<CommonFlags, "yes" | "consentOption">> {
  return { yes: has("yes") || has("force"), consentOption: "--force" };
}

/** The volume: the first operand, or else the answer to a question. */
export async function volumeOf({ dialogue }: Request, given: string | undefined, isNew = false): Promise<string> {
  const path = given ?? (await dialogue.needed("The volume's file or device"));
  if (!path) throw new UsageError("Name the volume's file or device.");
  if (given === undefined && dialogue.source === "pipe" && !isNew && !existsSync(path))
    throw misplacedAnswer("a volume", dialogue.lineNumber());
  return path;
}
