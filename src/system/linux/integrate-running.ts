// Checks, installs or removes encrypted-boot support in the Linux system that this process runs on.
import { resolve } from "node:path";
import { packagePath } from "../../host/package.js";
import { runTool } from "../../host/run.js";
import type { Observer } from "../../progress.js";
import { type IntegrationAction, type LinuxFindings, parseFindings, refuseObstacles } from "./findings.js";

/**
 * Checks, installs or removes the integration of the system that this process runs in, as root. `disk` is the block
 * device that it starts from. "check" reports obstacles; the others refuse over them.
 */
export async function integrateRunningSystem(
  action: IntegrationAction,
  disk: string,
  observer: Observer = {},
): Promise<LinuxFindings> {
  observer.signal?.throwIfAborted();
  observer.onProgress?.({ label: action === "check" ? "Examining this system" : "Updating this system's initramfs" });
  const script = packagePath("dist/guest/linux/integrate");
  const findings = parseFindings(await runTool("sh", [script, action, resolve(disk)]));
  if (action === "check") return findings;
  refuseObstacles(findings);
  for (const warning of findings.warnings) observer.onWarning?.(warning);
  return findings;
}
