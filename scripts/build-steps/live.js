// Assembles the two small Linux binaries of the live converter into dist/guest/live.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync } from "node:fs";
import { join } from "node:path";

const OUTPUTS = { "syscall.asm": "syscall.node", "io-flusher.asm": "io-flusher" };

export const inputs = ["guest/live"];

export function build(root) {
  const target = join(root, "dist/guest/live");
  mkdirSync(target, { recursive: true });
  for (const [source, name] of Object.entries(OUTPUTS)) {
    const output = join(target, name);
    execFileSync("nasm", ["-f", "bin", "-Werror", "-o", output, source], { cwd: join(root, "guest/live") });
    chmodSync(output, 0o755);
  }
}
