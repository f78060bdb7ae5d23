// Choosing a pre-boot password at a terminal: what is wrong with it is said while another can still be typed.
import { RefusedError, TrackzeroError } from "../errors.js";
import type { Observer } from "../progress.js";
import type { SystemFormat } from "../system/format/descriptor.js";
import { SYSTEM_FORMATS } from "../system/format/header-formats.js";
import { checkBootPassword } from "../system/keys/password-rules.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { say } from "./output.js";
import { askYesNo } from "./prompts.js";

export interface ChosenPassword {
  readonly credentials: Credentials;
  readonly shownWarnings: readonly string[];
}

/** `isTyped` says that `read` asks for the password, so that calling it again can give another. */
export async function chooseBootPassword(
  read: () => Promise<Credentials>,
  format: SystemFormat,
  isTyped: boolean,
): Promise<ChosenPassword> {
  const shownWarnings: string[] = [];
  function onWarning(warning: string): void {
    say(`Warning: ${warning}`);
    shownWarnings.push(warning);
  }
  const weakFormat = SYSTEM_FORMATS[format].warning;
  if (weakFormat) onWarning(weakFormat);
  for (;;) {
    const credentials = await read();
    const shownBefore = shownWarnings.length;
    try {
      checkBootPassword(credentials, format, { onWarning });
    } catch (error) {
      // The fault may lie with keyfiles or a PIM, which no other password would mend.
      const hasMore = credentials.keyfiles?.length || credentials.pim !== undefined;
      if (!(error instanceof TrackzeroError && isTyped) || hasMore) throw error;
      say(error instanceof RefusedError ? `${error.reason} ${error.remedy}` : error.message);
      continue;
    }
    const isDoubtful = isTyped && shownWarnings.length > shownBefore;
    if (!isDoubtful || (await askYesNo("Use this password anyway?"))) return { credentials, shownWarnings };
  }
}

/** The observer, less the warnings that the user has seen already. */
export function withoutWarnings(observer: Observer, shownWarnings: readonly string[] = []): Observer {
  return {
    ...observer,
    onWarning(warning) {
      if (!shownWarnings.includes(warning)) observer.onWarning?.(warning);
    },
  };
}
