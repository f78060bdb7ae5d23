// Which names a system lets a file have, and which of them it takes for the same file.
import type { Platform } from "./platform.js";

const MAX_NAME_LENGTH = 255;
/** A longer ending is not kept when a name is shortened or numbered. */
const EXTENSION = /(?<=.)\.[^.]{1,16}$/su;

/** Separators, control characters, and halves of a UTF-16 pair, which UTF-8 cannot hold. */
const FORBIDDEN_EVERYWHERE = /[/\\\p{Cc}\p{Cs}]/gu;
/** A colon starts a stream or follows a drive letter. Programs drop a final dot or space, and so reach another file. */
const FORBIDDEN_ON_WINDOWS = /[<>:"|?*]|[. ]$/g;
/** These are devices in every folder, with any extension. */
const WINDOWS_DEVICE = /^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|CLOCK\$|(COM|LPT)[0-9¹²³]) *(\.|$)/i;
/** On macOS, NAME/..namedfork/rsrc is a part of the file NAME. */
const MACOS_FORKS = /^\.\.namedfork$/i;

/** Why no file should be given this name on Windows, if there is a reason. */
export function flawOnWindows(name: string): string | undefined {
  if (WINDOWS_DEVICE.test(name)) return "the name is reserved for a device";
  const forbidden = name.match(FORBIDDEN_ON_WINDOWS)?.[0];
  if (forbidden === undefined) return undefined;
  return ". ".includes(forbidden) ? "a name cannot end in a dot or a space" : `a name cannot contain ${forbidden}`;
}

function isReserved(name: string, platform: Platform): boolean {
  if (/^\.{0,2}$/.test(name)) return true;
  return platform === "win32" ? WINDOWS_DEVICE.test(name) : platform === "darwin" && MACOS_FORKS.test(name);
}

function withoutForbidden(name: string, platform: Platform): string {
  const cleaned = name.replace(FORBIDDEN_EVERYWHERE, "_");
  return platform === "win32" ? cleaned.replace(FORBIDDEN_ON_WINDOWS, "_") : cleaned;
}

/**
 * A name that is one step of a path and leads to an ordinary file, whatever `name` is. From the second `attempt` on it
 * is numbered: "a~2.txt".
 */
export function safeName(name: string, attempt = 1, platform: Platform = process.platform): string {
  const lengthOf = (text: string): number => (platform === "win32" ? text.length : Buffer.byteLength(text));
  const cleaned = withoutForbidden(name, platform);
  const extension = EXTENSION.exec(cleaned)?.[0] ?? "";
  const ending = (attempt === 1 ? "" : `~${attempt}`) + extension;
  const stem = [...cleaned.slice(0, cleaned.length - extension.length)];
  // Shortening can bring a dot or a space to the end, or leave a reserved name, so each length is checked afresh.
  for (; ; stem.pop()) {
    const shortened = withoutForbidden(stem.join("") + ending, platform);
    const candidate = isReserved(shortened, platform) ? `_${shortened}` : shortened;
    if (lengthOf(candidate) <= MAX_NAME_LENGTH) return candidate;
  }
}

/** The same for names that differ only in case or in how accents are encoded, as on macOS. No system equates more. */
export function looseNameKey(name: string): string {
  return name.normalize("NFD").toLowerCase().toUpperCase().normalize("NFD");
}

/** The same for two names that the system's usual file system takes for one. */
export function hostNameKey(name: string, platform: Platform = process.platform): string {
  if (platform === "darwin") return looseNameKey(name);
  if (platform !== "win32") return name;
  // Windows maps one UTF-16 unit to one, so "ß" is not "SS".
  return name.replace(/./gs, (unit) => (unit.toUpperCase().length === 1 ? unit.toUpperCase() : unit));
}
