// The desktop entry that mounts the favourites at login, as the XDG Autostart specification has it.
import { existsSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import { RefusedError } from "../../errors.js";
import { configFolder } from "../../host/folders.js";
import { invokingUser } from "../../host/invoking-user.js";
import { writeNewFile } from "../../host/new-file.js";
import { packagePath } from "../../host/package.js";

export function autostartPath(): string {
  const given = process.env.XDG_CONFIG_HOME;
  return join(given && isAbsolute(given) ? given : join(homedir(), ".config"), "autostart/trackzero-favorites.desktop");
}

/** An argument of an Exec key. It is quoted as a word first, and then escaped as any value of a desktop entry is. */
function execWord(text: string): string {
  const quoted = `"${text.replace(/["`$\\]/g, "\\$&").replaceAll("%", "%%")}"`;
  return quoted.replaceAll("\\", "\\\\").replaceAll("\n", "\\n").replaceAll("\r", "\\r");
}

export function mountsAtLogin(): boolean {
  return existsSync(autostartPath());
}

export async function setMountAtLogin(on: boolean): Promise<void> {
  if (invokingUser()) {
    throw new RefusedError("Under sudo this would change root's login, not yours.", "Run it without sudo.");
  }
  if (!on) return rm(autostartPath(), { force: true });
  const { TRACKZERO_SETTINGS: settings } = process.env;
  const environment = settings ? ["env", `TRACKZERO_SETTINGS=${configFolder()}`] : [];
  const command = [
    ...environment,
    process.execPath,
    packagePath("bin/trackzero.js"),
    "favorites",
    "mount",
    "--at-login",
  ];
  const lines = [
    "[Desktop Entry]",
    "Type=Application",
    "Name=trackzero favourites",
    "Comment=Asks for the passwords of the favourite volumes, and mounts them",
    `Exec=${command.map(execWord).join(" ")}`,
    "Terminal=true",
  ];
  await mkdir(dirname(autostartPath()), { recursive: true, mode: 0o700 });
  await writeNewFile(autostartPath(), true, (file) => file.writeFile(`${lines.join("\n")}\n`));
}
