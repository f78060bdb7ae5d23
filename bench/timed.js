import { execa } from "execa";
import { requireTool } from "../dist/src/host/tools.js";

/** Runs a program to its end, and returns its wall-clock time and its peak resident memory. */
export async function timed(program, args, options = {}) {
  const start = performance.now();
  const { stderr } = await execa(requireTool("/usr/bin/time"), ["-f", "\n%M", program, ...args], {
    stdin: "ignore",
    ...options,
  });
  return { seconds: (performance.now() - start) / 1000, megabytes: (Number(stderr.split("\n").at(-1)) * 1024) / 1e6 };
}
