// Assembles dist/guest/linux: the scripts of guest/linux, and layout.sh with the positions that they share with
// TypeScript. A table's field is named TABLE__FIELD.
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

export const inputs = [
  "guest/linux",
  "src/system/format/layout.ts",
  "src/convert/record-layout.ts",
  "src/crypto/ciphers/ciphers.ts",
];

const upperSnake = (name) => name.replace(/(?<=[a-z])(?=[A-Z])|-/g, "_").toUpperCase();

/** Texts become hexadecimal, as the scripts see a disk, so that a search of memory for a magic finds no script. */
function assignments([name, value]) {
  if (typeof value === "number") return [`${name}=${value}`];
  if (typeof value === "string") return [`${name}=${Buffer.from(value, "latin1").toString("hex")}`];
  if (typeof value !== "object") return [];
  return Object.entries(value).flatMap(([field, inner]) => assignments([`${name}__${upperSnake(field)}`, inner]));
}

export async function build(root) {
  const load = (path) => import(pathToFileURL(join(root, "dist/src", path)));
  const layout = await load("system/format/layout.js");
  const { cipherRow } = await load("crypto/ciphers/ciphers.js");
  const lines = [
    "# Generated from layout.ts and record-layout.ts. Texts are in hexadecimal.",
    ...Object.entries({ ...layout, ...(await load("convert/record-layout.js")) }).flatMap(assignments),
    ...Object.entries(layout.CIPHER_ID).map(
      ([name, id]) => `CIPHER_${id}="${[name, ...cipherRow(name).layers].join(" ")}"`,
    ),
  ];
  const target = join(root, "dist/guest/linux");
  rmSync(target, { recursive: true, force: true });
  cpSync(join(root, "guest/linux"), target, { recursive: true });
  writeFileSync(join(target, "layout.sh"), `${lines.join("\n")}\n`);
}
