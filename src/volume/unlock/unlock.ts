// Decrypts a header by trying each format, key derivation and cipher, and gives hints if the password fails.
import { WrongPasswordError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { Sealing } from "../header/seal.js";
import { type Credentials, kdfPassword, MAX_SHORT_PASSWORD_BYTES } from "./credentials.js";
import { checkPim } from "./kdf-table.js";
import { listKeyfiles } from "./keyfiles.js";
import { type HeaderCandidate, planTrials, type Trial, type TrialOptions } from "./trial-order.js";
import { runTrials } from "./trial-runner.js";
import type { UnlockedHeader } from "./try-ciphers.js";

export type { HeaderCandidate } from "./trial-order.js";
export { wipeUnlocked } from "./trial-runner.js";
export type { UnlockedHeader } from "./try-ciphers.js";

export interface UnlockOptions extends TrialOptions, Observer {
  /** The first lines of the error when nothing opens. Hints about the credentials follow them. */
  readonly failure?: string | undefined;
  /** Whose credentials these are, if a command takes two sets. The hints name that set's options. */
  readonly whose?: "hidden" | "outer" | undefined;
}

const OPTION_NAMES = {
  own: { pim: "--pim", keyfile: "--keyfile" },
  hidden: {
    pim: "the option that goes with its password's: --protect-hidden-pim, --hidden-pim or --protection-pim",
    keyfile: "--protect-hidden-keyfile, --hidden-keyfile or --protection-keyfiles",
  },
  outer: { pim: "--outer-pim", keyfile: "--outer-keyfile, or to truecrypt and veracrypt with --outer-keyfiles" },
};

async function hasDotKeyfiles({ keyfiles = [] }: Credentials): Promise<boolean> {
  const all = await listKeyfiles(keyfiles, true).catch(() => []);
  return all.length > (await listKeyfiles(keyfiles)).length;
}

/** What in a password may not be what its owner sees or means. One that was text in another process brings `textHints`. */
export function passwordHints(
  credentials: Credentials & { readonly textHints?: readonly string[] },
): readonly string[] {
  const { password, codePage, keyfiles, textHints = [] } = credentials;
  if (typeof password !== "string") return textHints;
  const hints: [boolean, string][] = [
    [password === "" && !keyfiles?.length, "is empty."],
    [password !== password.trim(), "starts or ends with a space, which counts."],
    [/(?! )[\p{C}\p{Z}]/u.test(password), "has an invisible character, such as a tab or a no-break space."],
    [password !== password.normalize("NFC"), "has accents as separate characters (NFD), which keyboards do not type."],
    [!codePage && /\P{ASCII}/u.test(password), "is not ASCII: an old TrueCrypt volume may need --code-page."],
  ];
  return hints.filter(([applies]) => applies).map(([, hint]) => `The password ${hint}`);
}

function hintsFor(
  credentials: Credentials,
  options: UnlockOptions,
  skipped: readonly Trial<HeaderCandidate>[],
): string[] {
  const names = OPTION_NAMES[options.whose ?? "own"];
  const hints = [
    credentials.pim ? "Check the PIM: a wrong one fails like a wrong password." : `If it has a PIM, give ${names.pim}.`,
    credentials.keyfiles?.length
      ? "Check the keyfiles: all are needed, and their first MiB must be unchanged."
      : `If it has keyfiles, give each with ${names.keyfile}.`,
  ];
  if (options.hash) hints.push(`Only ${options.hash} was tried. Leave out --hash to try every KDF.`);
  if (skipped.some(({ prf, candidate }) => prf === "argon2id" && !candidate.fallback)) {
    hints.push("Argon2id takes minutes with this PIM and was not tried. If it may be the KDF, give --hash argon2id.");
  }
  if (skipped.some(({ candidate }) => candidate.fallback)) {
    hints.push(
      "The backup header was tried with the fast KDFs only. If the header may be damaged, give --backup-header.",
    );
  }
  return [...hints, ...passwordHints(credentials)];
}

/**
 * Finds by trial which candidate the credentials open, and with which format, KDF and cipher. List the candidates in
 * order of preference. Throws WrongPasswordError if none opens, and the signal's reason if it aborts.
 */
export async function unlockHeader<C extends HeaderCandidate>(
  candidates: readonly C[],
  credentials: Credentials,
  options: UnlockOptions = {},
): Promise<UnlockedHeader<C>> {
  const { pim = 0 } = credentials;
  checkPim(pim, options.system);
  options.signal?.throwIfAborted();
  const { trials, skipped } = planTrials(candidates, pim, options);
  const password = await kdfPassword(credentials);
  let withDotFiles: Buffer | undefined;
  try {
    const possible = trials.filter(({ magic }) => magic === "VERA" || password.length <= MAX_SHORT_PASSWORD_BYTES);
    const unlocked = await runTrials(possible, candidates, { password, pim }, options);
    if (unlocked) return unlocked;
    if (await hasDotKeyfiles(credentials)) {
      // Before 7.1, TrueCrypt counted the dot files in a keyfile folder.
      withDotFiles = await kdfPassword(credentials, true).catch(() => Buffer.alloc(0));
      const old = withDotFiles.length === 0 ? [] : possible.filter(({ magic }) => magic === "TRUE");
      const oldStyle = await runTrials(old, candidates, { password: withDotFiles, pim }, options);
      if (oldStyle) return { ...oldStyle, dotFiles: true };
    }
  } finally {
    password.fill(0);
    withDotFiles?.fill(0);
  }
  const failure = options.failure ?? "Wrong password, or this is no TrueCrypt or VeraCrypt header.";
  const hints = trials.length + skipped.length > 0 ? hintsFor(credentials, options, skipped) : [];
  throw new WrongPasswordError([failure, ...hints].join("\n"));
}

/** How to lock a volume's header again for the credentials that opened it. The caller wipes the password. */
export async function sameSealing(unlocked: UnlockedHeader, credentials: Credentials): Promise<Sealing> {
  const { header, prf, cipher, mode, dotFiles } = unlocked;
  const pim = header.magic === "VERA" ? credentials.pim : 0;
  return { prf, cipher, mode, pim, password: await kdfPassword(credentials, dotFiles) };
}
