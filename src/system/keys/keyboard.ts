// The pre-boot prompt has the US layout. This finds out whether the keys of this machine's own would type a password.
import { readFileSync } from "node:fs";

const QWERTZ = "yz";
const AZERTY = "amqwz0123456789,.";
const COMMON_SIGNS = "\"&'()*+-/:;<=>?@[\\]^_`{|}~";
/** These move even on a British keyboard, and on nearly every other one. */
const RESTLESS_SIGNS = '"#@\\|~';

/** For XKB layouts and console keymaps, the characters of a US keyboard that they have elsewhere, as in xkeyboard-config. */
const MOVED: readonly (readonly [names: RegExp, characters: string])[] = [
  [/dvorak/, "bcdefghijklnopqrstuvwxyz'\"+,-./:;<=>?[]_{}"],
  [/colemak/, "defgijklnoprstuy:;"],
  [/bepo|neo/, `abcdefghijklmnopqrstuvwxyz0123456789${COMMON_SIGNS}!#$%,.`],
  [/^us.*(intl|acentos)/, "\"'^`~"],
  [/^pl.*qwertz/, `${QWERTZ}${COMMON_SIGNS}`],
  [/^(us|au|pl|ro|lv|kr|cn)(?![a-z])/, ""],
  [/^(gb|uk|ie)(?![a-z])/, RESTLESS_SIGNS],
  [/^(ch|sg|de_ch|fr_ch)(?![a-z])/, `${QWERTZ}${COMMON_SIGNS}!#$`],
  [/^(de|at)(?![a-z])/, `${QWERTZ}${COMMON_SIGNS}#`],
  [/^fr(?![a-z])/, `${AZERTY}${COMMON_SIGNS.replace(/[+=]/g, "")}!#$%`],
  [/^be(?![a-z])/, `${AZERTY}${COMMON_SIGNS}!#$%`],
  [/^(cz|sk).*qwerty/, `0123456789${COMMON_SIGNS}!#$%`],
  [/^(cz|sk)(?![a-z])/, `${QWERTZ}0123456789${COMMON_SIGNS}!#$%`],
  [/^hu(?![a-z])/, `${QWERTZ}0${COMMON_SIGNS}!#$`],
  [/^(si|hr|slovene|croat)(?![a-z])/, `${QWERTZ}${COMMON_SIGNS}`],
  [/^trq?(?![a-z])/, `i${COMMON_SIGNS}#$,.`],
  [/^(it|es)(?![a-z])/, `${COMMON_SIGNS}#`],
  [/^(se|sv|fi|no|dk|ee|et)(?![a-z])/, `${COMMON_SIGNS}$`],
  [/^(latam|la|pt|is|nl)(?![a-z])/, COMMON_SIGNS],
  [/^br(?![a-z])/, "\"'/:;?[\\]^`{|}~"],
  [/^(ca|cf)(?![a-z])/, "\"#'/<>?@[\\]^`{|}~"],
  [/^jp(?![a-z])/, "\"&'()*+:=@[\\]^_`{|}~"],
];

const SETTINGS_FILES = ["/etc/default/keyboard", "/etc/vconsole.conf"];

/** Of a list of layouts, the first is the one that a machine starts with. */
function layoutName(layouts = "", variants = ""): string | undefined {
  const [layout, variant] = [layouts, variants].map((list) => list.split(",")[0]?.trim());
  if (!layout) return undefined;
  return variant ? `${layout}-${variant}` : layout;
}

function layoutInFile(path: string): string | undefined {
  let text: string;
  try {
    text = readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
  const setting = (name: string): string | undefined =>
    new RegExp(`^\\s*${name}=["']?([\\w,.-]*)`, "m").exec(text)?.[1];
  return layoutName(setting("XKBLAYOUT"), setting("XKBVARIANT")) ?? layoutName(setting("KEYMAP"));
}

/** The layout that this machine is set to, such as "de" or "us-dvorak". */
export function machineLayout(
  env: NodeJS.ProcessEnv = process.env,
  files: readonly string[] = SETTINGS_FILES,
): string | undefined {
  return layoutName(env.XKB_DEFAULT_LAYOUT, env.XKB_DEFAULT_VARIANT) ?? files.map(layoutInFile).find(Boolean);
}

/** Which characters move would say something about the password, so the warning names none. */
export function layoutWarning(password: Uint8Array, layout: string | undefined): string | undefined {
  const known = MOVED.find(([names]) => names.test(layout?.toLowerCase() ?? ""))?.[1];
  const moved = known ?? RESTLESS_SIGNS;
  if (!password.some((byte) => moved.includes(String.fromCharCode(byte).toLowerCase()))) return undefined;
  const where =
    known === undefined ? "between keyboard layouts" : `between keyboard layouts: this machine's is ${layout}`;
  return (
    `The password has characters that move ${where}, and the pre-boot prompt always uses the US layout. ` +
    "Press F5 at the prompt to see what you type."
  );
}
