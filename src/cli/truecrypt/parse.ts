// Reads a TrueCrypt or VeraCrypt command line. Errors never quote a value, which may be a password.
import { existsSync } from "node:fs";
import { UsageError } from "../../errors.js";
import { BY_SPELLING, type Dialect, FOR_CREATING, LETTER, type Switches, type SwitchName } from "./switches.js";

/** A switch as it was spelled, and the value that was attached to it. */
type Token = readonly [spelling: string, attached?: string | undefined];

/** These are likely names of mount points, so alone they do not make a line a Windows one. */
const LIKELY_FOLDERS = /^\/(tc|truecrypt|u|hash|pim)$/i;

const COMMANDS: readonly SwitchName[] = [
  ...(["mount", "auto-mount", "dismount", "list", "volume-properties", "create", "change"] as const),
  ...(["backup-headers", "restore-headers", "create-keyfile"] as const),
];
const COMMANDS_THAT_WRITE: readonly SwitchName[] = ["create", "change", "create-keyfile", "restore-headers"];

/** Any other word that starts with a slash is a path. */
function slashToken(word: string): Token | undefined {
  if (word.startsWith("/") && BY_SPELLING.has(word.toLowerCase())) return [word.toLowerCase()];
  const [, spelling, attached] = /^(\/[ld])([a-z]:?)$/i.exec(word) ?? [];
  return spelling && !existsSync(word) ? [spelling.toLowerCase(), attached] : undefined;
}

/** A long option may be cut short, as long as only one fits. With a value attached, only those that take one do. */
function spelledOut(start: string, hasValue: boolean): string {
  if (BY_SPELLING.has(start) || start === "--") return start;
  const fitting = [...BY_SPELLING]
    .filter(([spelling, { ours, value }]) => spelling.startsWith(start) && !ours && (!hasValue || value === true))
    .map(([spelling]) => spelling);
  if (fitting.length > 1) throw new UsageError(`${start} could be ${fitting.join(" or ")}. Write more of it.`);
  return fitting[0] ?? start;
}

function longToken(word: string): Token {
  const [, start = word, attached] = /^([^=]*)=(.*)$/s.exec(word) ?? [];
  return [spelledOut(start, attached !== undefined), attached];
}

/** "-tdf" is three tokens, "-tpsecret" two, and "-tcv" two: -tc and -v. */
function shortTokens(word: string): Token[] {
  const spelling = word.startsWith("-tc") ? "-tc" : word.slice(0, 2);
  const [rest, row] = [word.slice(spelling.length), BY_SPELLING.get(spelling)];
  if (rest === "" || row === undefined) return [[spelling]];
  return row.value === true ? [[spelling, rest.replace(/^=/, "")]] : [[spelling], ...shortTokens(`-${rest}`)];
}

function dashTokens(word: string): Token[] {
  if (word.startsWith("--")) return [longToken(word)];
  // Otherwise -pim=0 would be the password "im=0".
  const [start = ""] = /^-[a-z-]{2,}(?==)/.exec(word) ?? [];
  if (start && BY_SPELLING.has(`-${start}`)) throw new UsageError(`${start} needs two dashes.`);
  return shortTokens(word);
}

function spellsOption(word: string): boolean {
  return word.startsWith("-") && BY_SPELLING.has(word.replace(/=.*/s, ""));
}

export function parseSwitches(args: readonly string[], dialect: Dialect = "truecrypt"): Switches {
  const words = [...args];
  const isWindowsLine = args.some((word) => slashToken(word) && !LIKELY_FOLDERS.test(word) && !existsSync(word));
  const given: [SwitchName, string][] = [];
  const operands: string[] = [];
  const notices: string[] = [];
  let [createIsClustered, hasShortTc] = [false, false];
  let swallower: string | undefined;

  function take([spelling, attached]: Token): void {
    const row = BY_SPELLING.get(spelling);
    if (row === undefined) {
      throw new UsageError(`${spelling} is no option of TrueCrypt or VeraCrypt. See: trackzero ${dialect} --help`);
    }
    const { name, value, operand, meaningless, unsupported } = row;
    if (unsupported) throw new UsageError(`${spelling} cannot be used: ${unsupported}.`);
    if (meaningless) notices.push(`${spelling} has no meaning here and is ignored: ${meaningless}.`);
    hasShortTc ||= spelling === "-tc";
    if (attached !== undefined && operand && !(value && LETTER.test(attached))) {
      operands.push(attached);
      given.push([name, ""]);
      return;
    }
    if (attached !== undefined && value === undefined) throw new UsageError(`${spelling} takes no value.`);
    const optional = spelling.startsWith("/") && value instanceof RegExp && value.test(words[0] ?? "");
    const text = attached ?? (value === true || optional ? words.shift() : "");
    if (text === undefined) throw new UsageError(`${spelling} needs a value.`);
    if (attached === undefined && spellsOption(text)) swallower ??= spelling;
    given.push([name, text]);
  }

  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const slash = isWindowsLine ? slashToken(word) : undefined;
    if (word === "--") operands.push(...words.splice(0));
    else if (slash) take(slash);
    else if (!/^-./s.test(word)) operands.push(word);
    else {
      const tokens = dashTokens(word);
      createIsClustered ||= tokens.length > 1 && tokens.some(([spelling]) => spelling === "-c");
      tokens.forEach(take);
    }
  }

  const values = (name: SwitchName): string[] => given.filter(([key]) => key === name).map(([, text]) => text);
  const has = (name: SwitchName): boolean => values(name).length > 0;
  // To VeraCrypt, -tc names TrueCrypt's format. To TrueCrypt it is -t and -c, but only where nothing else makes sense.
  if (hasShortTc && dialect === "truecrypt" && FOR_CREATING.some(has) && !COMMANDS.some(has) && operands.length < 2) {
    given.push(["create", ""]);
    createIsClustered = true;
  }
  if (swallower && COMMANDS_THAT_WRITE.some(has)) {
    throw new UsageError(
      `${swallower} has no value, and would take the next option for one. Is a shell variable empty?\n` +
        "If that is the value, attach it with =.",
    );
  }
  const value = (name: SwitchName): string | undefined => values(name).at(-1);
  return { dialect, has, value, values, operands, notices, isWindowsLine, createIsClustered };
}
