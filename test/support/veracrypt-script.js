// Runs command lines and piped answers as public scripts have them, through links named veracrypt and truecrypt.
// Our names and passwords are put in. Where a script has --pim=0, most lines have 1, which takes 1/30 of the iterations.
import { symlinkSync } from "node:fs";
import { binary } from "./cli.js";
import { HIDDEN_PASSWORD, MIB, mountUser, PASSWORD } from "./mounts.js";
import { SECOND } from "./volumes.js";

export function script(t) {
  const user = mountUser(t);
  const env = { VERACRYPT_MOUNT_PREFIX: user.at("veracrypt-") };
  for (const name of ["veracrypt", "truecrypt"]) symlinkSync(binary, user.at(name));
  const variables = { $PW: PASSWORD, $HIDDEN: HIDDEN_PASSWORD, $NEW: SECOND, '""': "" };
  const expand = (text) => text.replace(/\$[A-Z]+|""/g, (name) => variables[name]);
  /** `answers` are piped in, a line each. With `staysOpen` the pipe is never closed. */
  async function sh(line, answers, { exitCode = 0, staysOpen = false } = {}) {
    const [name, ...args] = line.split(" ").map(expand);
    const input = answers?.map((answer) => `${expand(answer)}\n`).join("");
    const child = user.run(args, {
      command: [user.at(name)],
      env,
      timeout: 120_000,
      ...(staysOpen ? { stdin: "pipe" } : { input }),
    });
    if (staysOpen) child.stdin.write(input);
    const result = await child;
    t.is(result.exitCode, exitCode, `${line}\n${result.stderr}`);
    return result;
  }
  const veracryptVolume = (name, more) =>
    user.volume(name, { format: "veracrypt", pim: 1, filesystem: "fat", sizeBytes: MIB, ...more });
  return { ...user, sh, veracryptVolume };
}
