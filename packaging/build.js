// Builds the Debian package from a finished build, and prints the path of the file. `npm run deb` runs this.
import { chmodSync, lstatSync, mkdirSync, readdirSync, renameSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { errorMessage } from "../dist/src/errors.js";
import { withScratchFolder } from "../dist/src/host/folders.js";
import { packagePath, packageVersion } from "../dist/src/host/package.js";
import { runTool } from "../dist/src/host/run.js";
import { addControlFiles } from "./control.js";
import { addDocuments } from "./documents.js";
import { addNode } from "./node.js";
import { addProgram } from "./program.js";

const OPTIONS = {
  output: { type: "string", default: packagePath("deb-output") },
  version: { type: "string", default: packageVersion() },
  compression: { type: "string", default: "xz" },
};

/** Nobody but the owner, who will be root, may write. The builder's umask has no say. */
function setModes(tree) {
  for (const name of ["", ...readdirSync(tree, { recursive: true })]) {
    const stats = lstatSync(join(tree, name));
    if (!stats.isSymbolicLink()) chmodSync(join(tree, name), stats.mode & 0o100 ? 0o755 : 0o644);
  }
}

/** The project has no contact, so the default is an address that RFC 2606 reserves for what cannot exist. */
function maintainer() {
  const { DEBFULLNAME: name, DEBEMAIL: address } = process.env;
  // Debian's own tools also take DEBEMAIL="Name <address>".
  const [, nameInAddress, bareAddress] = /^(.*\S)\s*<(.*)>$/.exec(address ?? "") ?? [];
  const text = `${name || nameInAddress || "Local build"} <${bareAddress || address || "nobody@trackzero.invalid"}>`;
  if (/^[^<>\n]+ <[^<>\s]+@[^<>\s]+>$/.test(text)) return text;
  throw new Error(`DEBFULLNAME and DEBEMAIL give ${JSON.stringify(text)}, which is not a name and an e-mail address.`);
}

async function build({ output, version, compression }) {
  if (process.platform !== "linux" || process.arch !== "x64") {
    throw new Error("The package is for x86-64 Linux, and must be built there, because the build runs its Node.");
  }
  await runTool("dpkg", ["--validate-version", "--", version]);
  const release = { version, maintainer: maintainer() };
  const file = resolve(output, `trackzero_${version}_amd64.deb`);
  await withScratchFolder(async (folder) => {
    const tree = join(folder, "tree");
    const nodeNotice = await addNode(tree);
    const moduleNotices = await addProgram(tree);
    await addDocuments(tree, release, [nodeNotice, ...moduleNotices]);
    await addControlFiles(tree, release);
    setModes(tree);
    mkdirSync(output, { recursive: true });
    console.error(`Packing, with the compression ${compression}`);
    await runTool("dpkg-deb", ["--root-owner-group", `-Z${compression}`, "--build", tree, `${file}.partial`]);
    renameSync(`${file}.partial`, file);
  });
  console.error(`Built the package, of ${Math.round(statSync(file).size / 2 ** 20)} MiB:`);
  console.log(file);
}

try {
  await build(parseArgs({ options: OPTIONS }).values);
} catch (error) {
  console.error(`No package was built. ${errorMessage(error)}`);
  process.exitCode = 1;
}
