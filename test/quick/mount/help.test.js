// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are shell scripts
import test from "ava";
import { execa } from "execa";
import { completionScript } from "../../../dist/src/cli/completion.js";
import { buildProgram, COMMANDS } from "../../../dist/src/cli/program.js";
import { fileWith, scratch } from "../../support/cli.js";

function everyCommand(command) {
  return [command, ...command.commands.flatMap(everyCommand)];
}

for (const { name } of COMMANDS) {
  test(`${name} --help has an example, which parses`, async (t) => {
    const program = await buildProgram((words) => words.every((word, index) => name.split(" ")[index] === word));
    let [output, ran] = ["", undefined];
    for (const command of everyCommand(program)) {
      const write = (text) => {
        output += text;
      };
      command.configureOutput({ writeOut: write, writeErr: write });
      command.action(() => {
        ran = command;
      });
    }
    await t.throwsAsync(program.parseAsync([...name.split(" "), "--help"], { from: "user" }), {
      code: "commander.helpDisplayed",
    });
    const example = /^Example:\n {2}trackzero (.+)$/m.exec(output)[1];
    const words = example.match(/"[^"]*"|'[^']*'|\S+/g).map((word) => word.replace(/^(["'])(.*)\1$/, "$2"));
    await program.parseAsync(words, { from: "user" });
    t.is(ran.name(), name.split(" ").at(-1));
    t.true(example.startsWith(name));
  });
}

/** Each prints what its shell offers for a line. zsh's own functions need a terminal, so they are stood in for. */
const ASK = {
  bash: [
    "--norc",
    "-c",
    'source "$0"; read -ra COMP_WORDS <<<"$1"; COMP_CWORD=$((${#COMP_WORDS[@]}-1)); _trackzero; printf "%s\\n" "${COMPREPLY[@]}"',
  ],
  zsh: [
    "-f",
    "-c",
    'compdef() {}; compadd() { print -l -- $@ }; _describe() { print -l -- ${${(P)2}%%:*} }; source "$0"; words=(${=1}); CURRENT=$#words; _trackzero',
  ],
  fish: ["--no-config", "-c", "source $argv[1]; complete -C $argv[2] | string replace -r '\\t.*' ''"],
};

for (const [shell, args] of Object.entries(ASK)) {
  test(`${shell} completes commands, their own options and fixed values`, async (t) => {
    const folder = scratch(t);
    const script = fileWith(folder, "script", completionScript(shell, await buildProgram(() => true)));
    const offers = async (line) =>
      (
        await execa(shell, [...args, script, line], {
          env: { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder },
        })
      ).stdout.split("\n");
    t.true((await offers("trackzero dis")).includes("dismount"));
    t.true((await offers("trackzero favorites re")).includes("remove"));
    t.true((await offers("trackzero mount secret.hc --re")).includes("--read-only"));
    t.false((await offers("trackzero list --")).includes("--read-only"));
    t.true((await offers("trackzero mount --driver f")).includes("fuse"));
  });
}
