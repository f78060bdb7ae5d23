// Builds an earlier release from this repository's history.
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";
import { cached } from "../../../dist/vm-images/cache.js";
import { root } from "../cli.js";
import { npm } from "../npm.js";

const git = (...args) => execa(requireTool("git"), args, { cwd: root });

async function build({ version, commit }, folder) {
  await git("cat-file", "-e", `${commit}^{commit}`).catch((cause) => {
    throw new Error(
      `Release ${version} cannot be built, because this checkout lacks its commit ${commit}.\n` +
        "Run the tests in a full clone. In a shallow one, first run: git fetch --unshallow",
      { cause },
    );
  });
  const archive = join(folder, "source.tar");
  await git("archive", "--output", archive, commit);
  await execa("tar", ["-xf", archive, "-C", folder]);
  rmSync(archive);
  const found = JSON.parse(readFileSync(join(folder, "package.json"), "utf8")).version;
  if (found !== version) throw new Error(`Commit ${commit} is version ${found}, and not release ${version}.`);
  await npm(folder, "ci", "--ignore-scripts", "--include=dev");
  await npm(folder, "run", "build");
}

/** The folder of a release that is ready to run, with the dependencies that its own lock file names. */
export function builtRelease(release) {
  return cached(`release-${release.version}`, release, (folder) => build(release, folder));
}
