// Installs what a task needs. Runs before any npm package exists, so it uses Node's own modules alone.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";

const root = join(import.meta.dirname, "..");
const LEVELS = {
  deb: ["build", "deb"],
  demo: ["use", "build", "demo"],
  test: ["use", "build", "deb", "demo", "test"],
  matrix: ["use", "build", "deb", "demo", "test", "matrix"],
  bench: ["use", "build", "deb", "demo", "test", "bench"],
};

function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: "inherit" });
  if (status === 0) return;
  console.error(`Set-up failed at: ${command} ${args.join(" ")}${error ? ` (${error.message})` : ""}`);
  process.exit(1);
}

function isInstalled(name) {
  if (name.startsWith("/")) return existsSync(name);
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return folders.some((folder) => existsSync(join(folder, name)));
}

function installSystemPackages(levels) {
  const tools = JSON.parse(readFileSync(join(root, "tools.json"), "utf8"));
  const missing = tools.filter((tool) => levels.includes(tool.level) && !isInstalled(tool.name));
  if (missing.length === 0) return;
  for (const tool of missing) console.error(`Installing ${tool.apt}, for ${tool.purpose}`);
  if (!isInstalled("apt-get")) {
    console.error("This machine has no apt-get. Install the equivalents of the packages above, then run this again.");
    process.exit(1);
  }
  const apt = [...(process.getuid() === 0 ? [] : ["sudo"]), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"];
  // One dead third-party source fails the update although the lists that matter arrive; the install tells.
  spawnSync(apt[0], [...apt.slice(1), "update"], { stdio: "inherit" });
  run(...apt, "install", "-y", "--no-install-recommends", ...new Set(missing.map((tool) => tool.apt)));
}

function installNodePackages() {
  const packagesIn = (lock) => (existsSync(lock) ? JSON.parse(readFileSync(lock, "utf8")).packages : {});
  const installed = packagesIn(join(root, "node_modules/.package-lock.json"));
  const wanted = Object.entries(packagesIn(join(root, "package-lock.json")));
  if (wanted.every(([path, entry]) => !path || entry.optional || installed[path]?.version === entry.version)) return;
  console.error("Installing the npm packages in package-lock.json");
  run("npm", "ci", "--ignore-scripts", "--include=dev", "--prefer-offline");
}

installSystemPackages(LEVELS[process.argv[2]]);
installNodePackages();
