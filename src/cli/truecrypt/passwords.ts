import { once } from "node:events";
import { UsageError } from "../../errors.js";
import type { Credentials } from "../../volume/credentials.js";
import { passwordFromText } from "../../volume/password-text.js";
import type { PasswordSource } from "../mounting.js";
import { hasTerminal } from "../prompts.js";
import { readCredentials } from "../secrets.js";
import { isYes, keyfileList, type Switches, type SwitchName } from "./switches.js";

/** Old scripts pipe the password in without saying so. A pipe that stays silent must not hang the command. */
const PIPE_PATIENCE_MS = 3000;

export interface Role {
  readonly password?: SwitchName;
  readonly file?: SwitchName;
  readonly keyfiles?: SwitchName;
}

export const ROLES = {
  own: { password: "password", file: "password-file", keyfiles: "keyfiles" },
  new: { password: "new-password", file: "new-password-file", keyfiles: "new-keyfiles" },
  hidden: { password: "protection-password", keyfiles: "protection-keyfiles" },
  outer: { file: "outer-password-file" },
} as const satisfies Record<string, Role>;

export function hasPasswordInArguments(switches: Switches): boolean {
  return Object.values<Role>(ROLES).some(({ password }) => password && switches.values(password).some(Boolean));
}

function mayAsk(switches: Switches): boolean {
  return !switches.has("non-interactive") && !switches.has("silent");
}

async function pipedPassword(): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  const signal = AbortSignal.timeout(PIPE_PATIENCE_MS);
  try {
    await new Promise<void>((resolve) => {
      process.stdin.on("data", (chunk: Buffer) => chunks.push(chunk) && chunk.includes("\n") && resolve());
      void once(process.stdin, "end", { signal }).then(
        () => resolve(),
        () => resolve(),
      );
    });
    const bytes = Buffer.concat(chunks);
    chunks.push(bytes);
    // Further lines were answers to questions that are not asked here.
    const line = bytes.includes("\n") ? bytes.subarray(0, bytes.indexOf("\n")) : bytes;
    return bytes.length === 0 ? undefined : passwordFromText(line, "The password on standard input");
  } finally {
    for (const chunk of chunks) chunk.fill(0);
    process.stdin.destroy();
  }
}

export async function readRole(switches: Switches, role: Role, label: string, confirm = false): Promise<Credentials> {
  const value = (name: SwitchName | undefined): string | undefined => name && switches.value(name);
  const listed = role.keyfiles ? keyfileList(switches.values(role.keyfiles)) : [];
  const keyfiles = [...listed, ...(role === ROLES.own ? switches.values("keyfile") : [])];
  const passwordFile = value(role.file);
  if (passwordFile !== undefined || (value(role.password) === undefined && mayAsk(switches) && hasTerminal())) {
    return readCredentials({ passwordFile, keyfile: keyfiles }, { label, confirm });
  }
  const mayBePiped = role === ROLES.own && mayAsk(switches) && !process.stdin.isTTY;
  const password = value(role.password) ?? (mayBePiped ? await pipedPassword() : undefined);
  if (password !== undefined || (keyfiles.length > 0 && !mayAsk(switches)))
    return { password: password ?? "", keyfiles };
  throw new UsageError(`${label} is needed, and cannot be asked for. Give --${role.file ?? role.password}.`);
}

export function passwordSourceOf(switches: Switches): PasswordSource {
  const given = switches.has("password") || switches.has("password-file");
  const protects =
    isYes(switches, "protect-hidden") ??
    (switches.has("protection-password") || keyfileList(switches.values("protection-keyfiles")).length > 0);
  return {
    kind: given ? "given" : mayAsk(switches) && hasTerminal() ? "asked" : "none",
    read: (prompt) => readRole(switches, ROLES.own, prompt),
    readHidden: protects ? () => readRole(switches, ROLES.hidden, "The hidden volume's password") : undefined,
  };
}
