// The user who asked root to run us, through sudo, pkexec or doas. What we make for them is theirs.
import { spawnSync } from "node:child_process";
import type { FileHandle } from "node:fs/promises";

export interface Owner {
  readonly uid: number;
  readonly gid: number;
}

/** The next number is -1 to the kernel, which means "no change". */
const MAX_ID = 2 ** 32 - 2;

function idFrom(text: string | undefined): number | undefined {
  return /^\d+$/.test(text ?? "") && Number(text) <= MAX_ID ? Number(text) : undefined;
}

/** Asks id(1), which also knows the accounts that are not in /etc/passwd. */
function lookUp(flag: "-u" | "-g", account: string): number | undefined {
  return idFrom(spawnSync("id", [flag, "--", account], { encoding: "utf8" }).stdout?.trim());
}

/** Undefined unless this process is root on somebody else's behalf. */
export function invokingUser(env: NodeJS.ProcessEnv = process.env): Owner | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const uid = idFrom(env.SUDO_UID) ?? idFrom(env.PKEXEC_UID) ?? (env.DOAS_USER ? lookUp("-u", env.DOAS_USER) : 0);
  if (!uid) return undefined;
  return { uid, gid: idFrom(env.SUDO_GID) ?? lookUp("-g", `${uid}`) ?? 0 };
}

/** Whose files a volume holds: the invoking user's, and otherwise those of this process. */
export function intendedOwner(): Owner {
  return invokingUser() ?? { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
}

/** Hands over a file or folder that we have just made. On a file system without owners, such as FAT, it stays. */
export async function giveToInvokingUser(file: Pick<FileHandle, "chown">): Promise<void> {
  const user = invokingUser();
  if (user) await file.chown(user.uid, user.gid).catch(() => undefined);
}
