// The questions that the two programs ask about whatever a command line leaves open. Scripts pipe in the answers
// blindly, so the order is theirs. Many pipe in the password alone, so most questions can go unanswered.
import { UsageError } from "../../errors.js";
import { say } from "../output.js";
import { askPassword, checkPipedNewPassword, type ReadOptions } from "../password-options.js";
import { askChoice, askSecret, askText, askYesNo, hasTerminal } from "../prompts.js";
import { type PipedLines, pipedLines } from "./piped-lines.js";
import { type Switches, YES_NO } from "./switches.js";

export interface OptionalQuestion {
  /** Whether a piped line answers this question. If not, it is left for the next one. */
  readonly fits: (line: string) => boolean;
  /** The last line is never the answer, since a password has yet to come. */
  readonly beforePassword?: boolean;
  readonly secret?: boolean;
}

/** Each method returns undefined if there is no answer. */
export interface Dialogue {
  readonly source: "terminal" | "pipe" | "none";
  password(options: ReadOptions): Promise<string | undefined>;
  /** Something that the command cannot do without. */
  needed(question: string): Promise<string | undefined>;
  optional(question: string, how: OptionalQuestion): Promise<string | undefined>;
  yesNo(question: string, usual: boolean): Promise<boolean | undefined>;
  /** A piped answer is a number, from 1. */
  menu<T extends string>(
    question: string,
    choices: readonly T[],
    usual: T,
    beforePassword: boolean,
  ): Promise<T | undefined>;
  /** Whether a line has been piped in. */
  hasAnswer(): Promise<boolean>;
  /** Whether a "yes" has been piped in that no question took. */
  hasStrayYes(): boolean;
  /** The number of the piped line that was taken last. */
  lineNumber(): number;
  close(): void;
}

const YES = /^y(es)?\r?$/i;
/** Below this, both programs ask whether a new password is really to be so short. */
const SHORT_PASSWORD_BYTES = 20;
/** Long enough for a password manager that has to be unlocked halfway through the answers. */
const SLOW_ANSWER_MS = 120_000;

const unanswered = async (): Promise<undefined> => undefined;
const NO_OPTIONAL_QUESTIONS = { optional: unanswered, yesNo: unanswered, menu: unanswered, hasStrayYes: () => false };
const SILENCE: Dialogue = {
  source: "none",
  password: unanswered,
  needed: unanswered,
  ...NO_OPTIONAL_QUESTIONS,
  hasAnswer: async () => false,
  lineNumber: () => 0,
  close() {},
};

const AT_TERMINAL: Dialogue = {
  ...SILENCE,
  source: "terminal",
  password: askPassword,
  needed: askText,
  optional: (question, { secret }) => (secret ? askSecret(question) : askText(question)),
  yesNo: askYesNo,
  menu: (question, choices, usual) =>
    askChoice(
      question,
      [usual, ...choices.filter((choice) => choice !== usual)].map((choice) => [choice, choice]),
    ),
};

/** `patienceMs` is for the first line that is needed, which a password manager may take long to give. */
function throughPipe(lines: PipedLines, patienceMs: number | undefined, repeatsPasswords: boolean): Dialogue {
  let hasAnswered = false;

  async function next(fits: (line: string) => boolean = () => true, isNeeded = false): Promise<string | undefined> {
    const line = await lines.peek(0, isNeeded && !hasAnswered ? patienceMs : undefined);
    if (line === undefined || !fits(line)) return undefined;
    hasAnswered = true;
    lines.skip();
    return line;
  }

  async function optional({ fits, beforePassword }: OptionalQuestion): Promise<string | undefined> {
    const line = await lines.peek(0, beforePassword && !hasAnswered ? patienceMs : undefined);
    if (line === undefined || !fits(line)) return undefined;
    return beforePassword && (await lines.peek(1)) === undefined ? undefined : next();
  }

  return {
    source: "pipe",
    async password({ confirm }) {
      const password = await next(undefined, true);
      if (password && confirm) checkPipedNewPassword(password);
      if (!password || !confirm || !repeatsPasswords) return password;
      if (Buffer.byteLength(password) < SHORT_PASSWORD_BYTES) await next((line) => YES.test(line));
      const again = await next((line) => line !== "");
      if (again === undefined || again === password) return password;
      throw new UsageError("The line after the new password does not repeat it. Check the order of the piped answers.");
    },
    needed: () => next(undefined, true),
    optional: (_, how) => optional(how),
    async yesNo(_, usual) {
      const line = await next((text) => text === "" || YES_NO.test(text));
      return line === "" ? usual : line === undefined ? undefined : YES.test(line);
    },
    async menu(_, choices, usual, beforePassword) {
      const chosen = (line: string) =>
        line === "" ? usual : /^\d+$/.test(line) ? choices[Number(line) - 1] : undefined;
      const line = await optional({ fits: (text) => chosen(text) !== undefined, beforePassword });
      return line === undefined ? undefined : chosen(line);
    },
    hasAnswer: async () => (await lines.peek(0, hasAnswered ? undefined : patienceMs)) !== undefined,
    hasStrayYes: () => lines.leftOver().some((line) => YES.test(line)),
    lineNumber: lines.countTaken,
    close: lines.close,
  };
}

export function openDialogue(switches: Switches): Dialogue {
  const { has, dialect, isWindowsLine } = switches;
  // These two commands have no options for their answers, so both programs ask whatever else the line says.
  const isAllQuestions = (has("backup-headers") || has("restore-headers")) && switches.operands.length < 2;
  const insistence = has("create") || has("change") ? { limitMs: SLOW_ANSWER_MS, notify: say } : undefined;
  const lines = (): PipedLines => pipedLines(() => process.stdin, insistence);
  if (has("stdin") && !isAllQuestions) {
    if (has("password") || has("password-file")) throw new UsageError("--stdin gives the password. Give no other.");
    const source = hasTerminal() ? AT_TERMINAL : throughPipe(lines(), Number.POSITIVE_INFINITY, false);
    return { ...source, ...NO_OPTIONAL_QUESTIONS, needed: unanswered };
  }
  const isSilenced = has("non-interactive") || has("silent");
  if (process.stdin.isTTY) {
    if (isSilenced || !hasTerminal()) return SILENCE;
    return dialect === "veracrypt" || isAllQuestions ? AT_TERMINAL : { ...AT_TERMINAL, ...NO_OPTIONAL_QUESTIONS };
  }
  if ((isSilenced || has("password-file")) && !isAllQuestions) return SILENCE;
  const awaitsPassword = dialect === "veracrypt" && !has("password") && !isWindowsLine;
  const pipe = throughPipe(lines(), awaitsPassword ? Number.POSITIVE_INFINITY : undefined, true);
  return isWindowsLine ? { ...pipe, ...NO_OPTIONAL_QUESTIONS } : pipe;
}
