// --change, --backup-headers and --restore-headers.
import { existsSync } from "node:fs";
import { TrackzeroError, UsageError } from "../../errors.js";
import { backupHeader } from "../../volume/header/backup.js";
import { changePassword } from "../../volume/header/change-password.js";
import { restoreHeader } from "../../volume/header/restore.js";
import { migrateHeader } from "../../volume/migrate.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { saySurprises } from "../header-options.js";
import { observed } from "../observer.js";
import { agreeToReplace } from "../overwrite.js";
import { hashOf } from "./names.js";
import {
  askKeyfiles,
  consentFlags,
  fileFlags,
  givenKeyfiles,
  givesPassword,
  missingPassword,
  type Request,
  ROLES,
  type Role,
  readPassword,
  readPim,
  readRole,
  volumeOf,
} from "./passwords.js";
import { isVeraCryptLine, type Outcome, pathsOf } from "./switches.js";

/** Without a new password, whatever else is left out stays too. With one, only what is given counts. */
async function credentialsAfter(request: Request, before: Credentials, changesMore: boolean): Promise<Credentials> {
  const { switches, dialogue } = request;
  const label = "The new password";
  const typed = await readPassword(request, ROLES.new, { label, confirm: true, mayKeep: changesMore });
  const wasTyped = dialogue.source === "terminal" && !givesPassword(switches, ROLES.new);
  const keeps = typed === undefined || (typed === "" && wasTyped && changesMore);
  if (keeps && !changesMore) throw missingPassword(ROLES.new, label);
  const pim = (await readPim(request, ROLES.new)) ?? (keeps ? before.pim : 0) ?? 0;
  const given = givenKeyfiles(switches, ROLES.new);
  const keepsKeyfiles =
    !given && before.keyfiles?.length && ((await dialogue.yesNo("Keep its keyfiles?", true)) ?? keeps);
  const keyfiles = given ?? (keepsKeyfiles ? before.keyfiles : await askKeyfiles(dialogue, () => true)) ?? [];
  return { password: keeps ? before.password : typed, keyfiles, pim };
}

export async function change(request: Request): Promise<Outcome> {
  const { switches } = request;
  const path = await volumeOf(request, pathsOf(switches, 1)[0]);
  // To TrueCrypt, --hash is the KDF from now on. To VeraCrypt it is the present one.
  const [hash, newHash] = isVeraCryptLine(switches)
    ? [hashOf(switches, "hash"), hashOf(switches, "new-hash")]
    : [undefined, hashOf(switches, "hash")];
  const converts = switches.dialect === "veracrypt" && switches.has("truecrypt-mode");
  // Both programs ask for the present keyfiles only if the volume has some.
  const keyfileFits = (line: string, count: number): boolean => existsSync(line) || (line === "" && count > 0);
  const before = await readRole(request, ROLES.own, { label: "The password", keyfileFits });
  const changesMore = converts || newHash !== undefined || switches.has("new-pim") || switches.has("new-keyfiles");
  const after = await credentialsAfter(request, before, changesMore);
  const info = await observed((observer) =>
    (converts ? migrateHeader : changePassword)(path, before, after, { hash, newHash, ...observer }),
  );
  saySurprises(before, after);
  return { document: info, text: `Changed the header of ${path}.` };
}

/** A script that pipes in the file's name answers every question, since both programs ignore the options here. */
function roleFor({ switches, dialogue }: Request, file: string | undefined): Role {
  return file === undefined && dialogue.source === "pipe" && !switches.has("password-file") ? {} : ROLES.own;
}

async function askFile({ dialogue }: Request, confirmation: string): Promise<string> {
  if ((await dialogue.yesNo(confirmation, true)) === false) throw new TrackzeroError("Cancelled. Nothing was written.");
  const file = await dialogue.needed("The header backup file");
  if (!file) throw new UsageError("Name the header backup file, after the volume.");
  return file;
}

export async function backupHeaders(request: Request): Promise<Outcome> {
  const { switches, dialogue } = request;
  const [given, file] = pathsOf(switches, 2);
  const path = await volumeOf(request, given);
  const credentials = await readRole(request, roleFor(request, file), { label: "The password" });
  const label = "The hidden volume's password";
  const hasHidden =
    switches.has("protection-password") || (await dialogue.yesNo("Does it hold a hidden volume?", false));
  const hidden = hasHidden ? await readRole(request, ROLES.hidden, { label }) : undefined;
  const output = file ?? (await askFile(request, `Back up the header of ${path}?`));
  const mayAgree = dialogue.source === "pipe" && existsSync(output);
  const consent = consentFlags(switches);
  const yes = consent.yes || (mayAgree && (await dialogue.yesNo("Replace it?", false)) === true);
  const overwrite = await agreeToReplace({ ...fileFlags(switches), ...consent, yes }, "header backup", output, path);
  const hash = isVeraCryptLine(switches) ? hashOf(switches, "hash") : undefined;
  const result = await observed((observer) =>
    backupHeader(path, credentials, output, { hash, hidden, overwrite, ...observer }),
  );
  return {
    document: { output, ...result },
    text: `Saved the ${result.headers.join(" and the ")} header in ${output}.`,
  };
}

export async function restoreHeaders(request: Request): Promise<Outcome> {
  const { switches, dialogue } = request;
  const [given, file] = pathsOf(switches, 2);
  const path = await volumeOf(request, given);
  const sources = ["the volume's own backup", "a file"] as const;
  const source = file === undefined ? await dialogue.menu("Restore from", sources, sources[0], false) : "a file";
  if (source === undefined) {
    throw new UsageError("Name the header backup file after the volume, or answer 1 for the volume's own backup.");
  }
  const from = file ?? (source === "a file" ? await askFile(request, `Replace the header of ${path}?`) : undefined);
  const credentials = await readRole(request, roleFor(request, file), { label: "The backup's password" });
  const hash = isVeraCryptLine(switches) ? hashOf(switches, "hash") : undefined;
  const info = await observed((observer) =>
    restoreHeader(path, credentials, { from, hash, force: switches.has("force"), ...observer }),
  );
  return { document: info, text: `Restored the header of ${path}.` };
}
