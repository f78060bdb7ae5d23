// What a built package offers to scripts and programs, as lists of lines. A line that a later package lacks is a break.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { API, ModuleKind, SymbolFlags } from "typescript/sync";

const load = (folder, path) => import(pathToFileURL(join(folder, path)));
const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

async function commandsOf(folder) {
  const { buildProgram } = await load(folder, "dist/src/cli/program.js");
  const below = (command, name) => [
    { command, name },
    ...command.commands.flatMap((child) => below(child, `${name} ${child.name()}`)),
  ];
  return below(await buildProgram(() => true), "trackzero");
}

/** Each command, each spelling of each flag with whether it takes a value, and each argument by its position. */
export async function commandLineOf(folder) {
  return (await commandsOf(folder)).flatMap(({ command, name }) => [
    name,
    ...command.aliases().map((alias) => `${name} is also ${alias}`),
    ...command.options.flatMap(({ short, long, required }) =>
      [short, long].filter(Boolean).map((flag) => `${name} ${flag}${required ? " VALUE" : ""}`),
    ),
    ...command.registeredArguments.flatMap(({ variadic }, index) => [
      `${name} takes argument ${index + 1}`,
      ...(variadic ? [`${name} repeats argument ${index + 1}`] : []),
    ]),
  ]);
}

/** The flags and arguments that cannot be left out. Here it is a new line that breaks a script. */
export async function demandsOf(folder) {
  const demands = ({ options, registeredArguments }) => [
    ...options.filter(({ mandatory }) => mandatory).map(({ long }) => long),
    ...registeredArguments.flatMap(({ required }, index) => (required ? [`argument ${index + 1}`] : [])),
  ];
  return new Map((await commandsOf(folder)).map(({ command, name }) => [name, demands(command)]));
}

/** The spellings that `trackzero truecrypt` takes. Its table is private to its module, so this reads the text. */
export function oldSwitchesOf(folder) {
  const text = readFileSync(join(folder, "dist/src/cli/truecrypt/switches.js"), "utf8");
  return [...text.matchAll(/names: "([^"]+)"/g)].flatMap(([, names]) => names.split(" "));
}

function declaredIn(file) {
  const api = new API();
  try {
    const program = api.createProgram([file], { module: ModuleKind.NodeNext, types: [] });
    const { checker } = program.getProject();
    const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
    return exported.flatMap((symbol) => {
      const target = symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const type = target.flags & SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(target) : undefined;
      const members = type ? checker.getPropertiesOfType(type).filter(({ name }) => !name.startsWith("__@")) : [];
      return [
        ...(target.flags & SymbolFlags.Value ? [`declared value ${symbol.name}`] : []),
        ...(type ? [`type ${symbol.name}`] : []),
        ...members.map(({ name }) => `member ${symbol.name}.${name}`),
      ];
    });
  } finally {
    api.close();
  }
}

/** For each entry point: its values as they load, and its values, types and their members as they are declared. */
export async function exportsOf(folder) {
  const { bin, exports } = manifestOf(folder);
  const lines = [...Object.keys(bin).map((name) => `bin ${name}`), ...Object.keys(exports)];
  for (const [entry, { types, default: code }] of Object.entries(exports)) {
    if (!code) continue;
    const values = Object.entries(await load(folder, code)).map(([name, value]) => `${typeof value} ${name}`);
    lines.push(...[...values, ...declaredIn(join(folder, types))].map((line) => `${entry}: ${line}`));
  }
  return lines;
}

/** The package's programs that live conversion names by their path, as it does in the units that it installs. */
export function programsNamedByUnitsOf(folder) {
  const live = join(folder, "dist/src/system/live");
  const sources = readdirSync(live, { recursive: true }).filter((name) => name.endsWith(".js"));
  const text = sources.map((name) => readFileSync(join(live, name), "utf8")).join("\n");
  const paths = [...text.matchAll(/packagePath\("(dist\/[^"]+\.js)"\)/g)].map(([, path]) => path);
  return [...new Set(paths)].filter((path) => existsSync(join(folder, path)));
}

/** The path and type of every value in a JSON document. Null says only that the key is there. */
export function jsonKeysOf(value, path = "$") {
  if (value === null) return [path];
  if (typeof value !== "object") return [path, `${path}: ${typeof value}`];
  const inner = Object.entries(value).flatMap(([key, one]) =>
    jsonKeysOf(one, Array.isArray(value) ? `${path}[]` : `${path}.${key}`),
  );
  return [path, ...new Set(inner)];
}

export const missingFrom = (today, released) => released.filter((line) => !today.includes(line));
