// What the package has under /usr/share: man pages, completions, the manual, the copyright notices and a changelog.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { completionScript } from "../dist/src/cli/completion.js";
import { buildProgram, COMMANDS } from "../dist/src/cli/program.js";
import { packagePath } from "../dist/src/host/package.js";
import { manPages } from "./man-pages.js";
import { addFile } from "./tree.js";

const DOC_FOLDER = "/usr/share/doc/trackzero";
/** They keep their places, so that the links between them work. */
const MANUAL = ["README.md", "CONTRIBUTING.md", "SECURITY.md", "docs"];
const COMPLETION_FILES = {
  bash: "/usr/share/bash-completion/completions/trackzero",
  zsh: "/usr/share/zsh/vendor-completions/_trackzero",
  fish: "/usr/share/fish/vendor_completions.d/trackzero.fish",
};

const gzip = (text) => gzipSync(text, { level: 9 });

function copyright(notices) {
  const opening =
    "trackzero's own files come with no licence.\n" +
    "The package also holds the programs below, each under its own terms.\n";
  const rule = "=".repeat(78);
  return [opening, ...notices.map(({ title, text }) => `${rule}\n${title}\n${rule}\n\n${text.trim()}\n`)].join("\n");
}

function changelog({ version, maintainer, date }) {
  const signature = ` -- ${maintainer}  ${date.toUTCString().replace("GMT", "+0000")}`;
  const entry = "  * Built from a checkout, whose Git history lists the changes.";
  return `trackzero (${version}) unstable; urgency=medium\n\n${entry}\n\n${signature}\n`;
}

export async function addDocuments(tree, { version, maintainer }, notices) {
  const { SOURCE_DATE_EPOCH: seconds } = process.env;
  const release = { version, maintainer, date: seconds ? new Date(seconds * 1000) : new Date() };
  const program = await buildProgram(() => true);
  for (const [shell, path] of Object.entries(COMPLETION_FILES)) {
    addFile(tree, path, `${completionScript(shell, program)}\n`);
  }
  for (const [name, text] of manPages(COMMANDS, program, release)) {
    addFile(tree, `/usr/share/man/man1/${name}.1.gz`, gzip(text));
  }
  for (const name of MANUAL) cpSync(packagePath(name), join(tree, DOC_FOLDER, name), { recursive: true });
  addFile(tree, `${DOC_FOLDER}/copyright`, copyright(notices));
  // A hyphen in the version starts a Debian revision, and policy then wants the other name.
  addFile(tree, `${DOC_FOLDER}/changelog${version.includes("-") ? ".Debian" : ""}.gz`, gzip(changelog(release)));
  addFile(tree, "/usr/share/lintian/overrides/trackzero", readFileSync(packagePath("packaging/lintian-overrides")));
}
