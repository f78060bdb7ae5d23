// Turns TypeScript layout constants into NASM definitions, so that both languages use the same numbers.

/** The exports of a layout module: numbers, texts, and tables of numbers. */
export type LayoutModule = Readonly<Record<string, number | string | Readonly<Record<string, number>>>>;

/** NASM source that gives each export the name it has in TypeScript, such as DESCRIPTOR.driveId. */
export function nasmConstants(modules: readonly LayoutModule[]): string {
  const lines = modules.flatMap(Object.entries).flatMap(([name, value]) => {
    if (typeof value === "string") return [`%define ${name} ${JSON.stringify(value)}`];
    if (typeof value === "number") return [`%define ${name} ${value}`];
    return Object.entries(value).map(([field, number]) => `%define ${name}.${field.replaceAll("-", "_")} ${number}`);
  });
  return `${lines.join("\n")}\n`;
}
