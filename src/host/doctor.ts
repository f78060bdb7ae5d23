import { access, constants } from "node:fs/promises";
import { findTool, knownTools } from "./tools.js";

export interface Diagnosis {
  readonly ok: boolean;
  /** `path` is null for a tool that is missing, and `apt` its Debian or Ubuntu package. */
  readonly tools: readonly { name: string; path: string | null; apt: string; purpose: string }[];
  /** The command that installs all that is missing. */
  readonly install: string | null;
  readonly kvm: boolean;
}

/** Looks for the tools that trackzero uses; with `all`, for those of its build, tests and benchmarks too. */
export async function diagnose({ all = false }: { readonly all?: boolean | undefined } = {}): Promise<Diagnosis> {
  const tools = knownTools()
    .filter(({ level }) => all || level === "use")
    .map(({ name, apt, purpose }) => ({ name, path: findTool(name) ?? null, apt, purpose }));
  const missing = [...new Set(tools.filter(({ path }) => !path).map(({ apt }) => apt))];
  const kvm = await access("/dev/kvm", constants.R_OK | constants.W_OK).then(
    () => true,
    () => false,
  );
  return {
    ok: missing.length === 0,
    tools,
    install: missing.length ? `sudo apt-get install ${missing.join(" ")}` : null,
    kvm,
  };
}
