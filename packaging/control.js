// What dpkg reads of the package: its description and dependencies, the checksums, and the maintainer scripts.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { withScratchFolder } from "../dist/src/host/folders.js";
import { packagePath } from "../dist/src/host/package.js";
import { runTool, tryTool } from "../dist/src/host/run.js";
import { knownTools } from "../dist/src/host/tools.js";
import { ORDER_FILE, SERVICE, UNITS_FOLDER, UNPACKING_FILE } from "../dist/src/system/live/paths.js";
import { addFile, NODE_FILE, PROGRAM_FOLDER } from "./tree.js";

const RELATIONS = ["Depends", "Recommends", "Suggests"];
/** What stands for @NAME@ in packaging/scripts. */
const SCRIPT_VALUES = { NODE_FILE, ORDER_FILE, PROGRAM_FOLDER, SERVICE, UNITS_FOLDER, UNPACKING_FILE };
const DESCRIPTION = `full-disk encryption with pre-boot authentication
 trackzero encrypts an installed Linux system in place, while it runs or as a
 disk image. It also creates, opens and mounts volumes in the TrueCrypt and
 VeraCrypt formats.
 .
 The package carries its own Node.js. Encrypting the running system needs none
 of the suggested packages. Working on disk images needs QEMU.`;

/** dpkg-shlibdeps insists on a source package around it, so it gets an empty one. */
function librariesOfNode(tree) {
  return withScratchFolder(async (folder) => {
    addFile(folder, "debian/control", "");
    const printed = await runTool("dpkg-shlibdeps", ["-O", join(tree, NODE_FILE)], { cwd: folder });
    return /^shlibs:Depends=(.+)$/m.exec(printed)[1].split(", ");
  });
}

/** Each package of the tools that trackzero uses, under the strongest relation that a row of tools.json gives it. */
async function relations(tree) {
  const tools = knownTools().filter(({ level }) => level === "use");
  const lists = { Depends: await librariesOfNode(tree), Recommends: [], Suggests: [] };
  for (const name of new Set(tools.map(({ apt }) => apt).sort())) {
    // Every system has the essential packages, and policy forbids naming them.
    if ((await tryTool("dpkg-query", ["--status", name])).stdout.includes("\nEssential: yes")) continue;
    const given = tools.filter(({ apt }) => apt === name).map(({ deb = "Suggests" }) => deb);
    const unknown = given.find((relation) => !RELATIONS.includes(relation));
    if (unknown) throw new Error(`tools.json gives ${name} the "deb" ${unknown}. Use one of ${RELATIONS.join(", ")}.`);
    lists[RELATIONS.find((relation) => given.includes(relation))].push(name);
  }
  return Object.fromEntries(RELATIONS.map((relation) => [relation, lists[relation].join(", ")]));
}

export async function addControlFiles(tree, { version, maintainer }) {
  const entries = readdirSync(tree, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
  const checksums = [];
  let sizeKib = entries.length - files.length;
  for (const path of files.sort()) {
    const contents = readFileSync(path);
    checksums.push(`${createHash("md5").update(contents).digest("hex")}  ${relative(tree, path)}\n`);
    sizeKib += Math.ceil(contents.length / 1024);
  }
  const fields = {
    Package: "trackzero",
    Version: version,
    Architecture: "amd64",
    Maintainer: maintainer,
    "Installed-Size": sizeKib,
    ...(await relations(tree)),
    Section: "admin",
    Priority: "optional",
    Description: DESCRIPTION,
  };
  const lines = Object.entries(fields).map(([name, value]) => `${name}: ${value}\n`);
  addFile(tree, "DEBIAN/control", lines.join(""));
  addFile(tree, "DEBIAN/md5sums", checksums.join(""));
  for (const name of readdirSync(packagePath("packaging/scripts"))) {
    const template = readFileSync(packagePath("packaging/scripts", name), "utf8");
    const script = template.replace(/@([A-Z_]+)@/g, (_, key) => SCRIPT_VALUES[key]);
    addFile(tree, `DEBIAN/${name}`, script, 0o755);
  }
}
