// File names that are not UTF-8. Node replaces their odd bytes, and the name then leads to another file or to none.
import { isUtf8 } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { escapedName, notUtf8, REPLACEMENT_CHARACTER } from "../host/utf8-names.js";

/** The arguments as the kernel got them, each without a leading "--option=". Only Linux shows them. */
function rawArguments(): Buffer[] {
  const words = existsSync("/proc/self/cmdline") ? readFileSync("/proc/self/cmdline", "latin1").split("\0") : [];
  return words.map((word) => Buffer.from(word.replace(/^--[\w-]+=/, ""), "latin1"));
}

/** On TrueCrypt's and VeraCrypt's command lines an argument may be a password, so only files that exist count there. */
export function refuseNonUtf8Arguments(args: readonly string[]): void {
  if (!args.some((word) => word.includes(REPLACEMENT_CHARACTER))) return;
  const mayHoldPassword = args[0] === "truecrypt" || args[0] === "veracrypt";
  for (const raw of rawArguments().filter((word) => !isUtf8(word))) {
    // Release 0.1.0 made files under the altered name, and scripts that it served still find those.
    if (existsSync(raw) || !(mayHoldPassword || existsSync(String(raw)))) throw notUtf8(escapedName(raw));
  }
}

/** Such a name can also come from a folder of keyfiles, a link or the working folder. */
export function explainingReplacements(message: string): string {
  if (!message.includes(REPLACEMENT_CHARACTER) || message.includes("not UTF-8")) return message;
  return `${message}\n${REPLACEMENT_CHARACTER} stands for bytes that are not UTF-8. A file or folder with those in its name must be renamed.`;
}
