// Completion scripts, written out from the command tree so that pressing Tab starts no program.
import type { Argument, Command, Option } from "commander";

export const SHELLS = ["bash", "zsh", "fish"] as const;
export type Shell = (typeof SHELLS)[number];

interface Word {
  readonly word: string;
  readonly description: string;
}

interface Flag extends Word {
  /** Absent if it takes no value; empty if the value is free, and then file names are offered. */
  readonly values?: readonly string[] | undefined;
}

/** What can follow one command's words. */
interface Level {
  /** "trackzero system encrypt". */
  readonly path: string;
  readonly words: readonly Word[];
  readonly flags: readonly Flag[];
}

function choicesOf(taker: Option | Argument): readonly string[] {
  return taker.argChoices ?? (taker.parseArg as { names?: readonly string[] } | undefined)?.names ?? [];
}

function levelsOf(command: Command, path: string): Level[] {
  const help = command.createHelp();
  const children = help.visibleCommands(command).filter((child) => child.name() !== "help");
  const words = [
    ...children.map((child) => ({ word: child.name(), description: child.description() })),
    ...command.registeredArguments.flatMap(choicesOf).map((word) => ({ word, description: "" })),
  ];
  const flags = help.visibleOptions(command).flatMap((option) => {
    const values = option.required ? choicesOf(option) : undefined;
    const names = [option.short, option.long].filter((word) => word !== undefined);
    return names.map((word) => ({ word, description: option.description, values }));
  });
  return [{ path, words, flags }, ...children.flatMap((child) => levelsOf(child, `${path} ${child.name()}`))];
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

function wordList(words: readonly Word[]): string {
  return quoted(words.map(({ word }) => word).join(" "));
}

/** For bash and zsh: one branch for each option that takes a value, matched against "COMMAND,PREVIOUS WORD". */
function valueBranches(levels: readonly Level[], offer: (values: string) => string, offerFiles: string): string {
  const valued = levels.flatMap(({ path, flags }) =>
    flags.flatMap(({ word, values }) => (values ? [{ pattern: quoted(`${path},${word}`), values }] : [])),
  );
  const free = valued.filter(({ values }) => values.length === 0).map(({ pattern }) => pattern);
  const fixed = valued.filter(({ values }) => values.length > 0);
  const branches = fixed.map(({ pattern, values }) => `    ${pattern}) ${offer(values.join(" "))}; return ;;`);
  return [...branches, `    ${free.join("|")}) ${offerFiles}; return ;;`].join("\n");
}

function pathPatterns(levels: readonly Level[], separator: string): string {
  return levels.map(({ path }) => quoted(path)).join(separator);
}

function bash(levels: readonly Level[]): string {
  const offer = (words: string): string => `mapfile -t COMPREPLY < <(compgen -W ${words} -- "$current")`;
  return `_trackzero() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} at=trackzero word words flags
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case "$at $word" in ${pathPatterns(levels, "|")}) at="$at $word" ;; esac
  done
  case "$at,$previous" in
${valueBranches(levels, (values) => offer(quoted(values)), "COMPREPLY=()")}
  esac
  case $at in
${levels.map(({ path, words, flags }) => `    ${quoted(path)}) words=${wordList(words)} flags=${wordList(flags)} ;;`).join("\n")}
  esac
  [[ $current == -* ]] && words=$flags
  ${offer('"$words"')}
}
complete -o default -F _trackzero trackzero`;
}

function zsh(levels: readonly Level[]): string {
  const described = (words: readonly Word[]): string =>
    `(${words.map(({ word, description }) => quoted(`${word}:${description}`)).join(" ")})`;
  return `#compdef trackzero
_trackzero() {
  local at=trackzero word
  local -a names flags
  for word in "\${(@)words[2,CURRENT-1]}"; do
    case "$at $word" in ${pathPatterns(levels, "|")}) at="$at $word" ;; esac
  done
  case "$at,\${words[CURRENT-1]}" in
${valueBranches(levels, (values) => `compadd -- ${values}`, "_files")}
  esac
  case $at in
${levels.map(({ path, words, flags }) => `    ${quoted(path)}) names=${described(words)}; flags=${described(flags)} ;;`).join("\n")}
  esac
  if [[ \${words[CURRENT]} == -* ]]; then _describe option flags
  elif (( $#names )); then _describe command names
  else _files
  fi
}
if [[ \${zsh_eval_context[-1]} == loadautofunc ]]; then _trackzero "$@"; else compdef _trackzero trackzero; fi`;
}

function fish(levels: readonly Level[]): string {
  const lines = levels.flatMap(({ path, words, flags }) => {
    const start = `complete -c trackzero -n '__trackzero_at ${path}'`;
    const taking = ({ values }: Flag): string =>
      values ? (values.length > 0 ? ` -x -a ${quoted(values.join(" "))}` : " -r") : "";
    return [
      ...words.map(({ word, description }) => `${start} -f -a ${word} -d ${quoted(description)}`),
      ...flags.map((flag) => {
        const name = flag.word.startsWith("--") ? `-l ${flag.word.slice(2)}` : `-s ${flag.word.slice(1)}`;
        return `${start} ${name}${taking(flag)} -d ${quoted(flag.description.replaceAll("\\", "/"))}`;
      }),
    ];
  });
  return `function __trackzero_at
  set -l at trackzero
  for word in (commandline -opc)[2..]
    contains -- "$at $word" ${pathPatterns(levels, " ")}; and set at "$at $word"
  end
  test "$at" = "$argv"
end
${lines.join("\n")}`;
}

export function completionScript(shell: Shell, program: Command): string {
  return { bash, zsh, fish }[shell](levelsOf(program, program.name()));
}
