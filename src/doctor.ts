// Checks this machine for the tools that trackzero runs, for KVM, and for the addon that locks keys in memory.

import { loadSystemCalls } from "./host/system-calls.js";
import { findTool, knownTools } from "./host/tools.js";
import { type AcceleratorChoice, type ChoiceOptions, findAccelerator } from "./qemu/accelerator.js";

export interface Diagnosis {
  readonly ok: boolean;
  /** `path` is null for a tool that is missing, and `apt` its Debian or Ubuntu package. */
  readonly tools: readonly { name: string; path: string | null; apt: string; purpose: string }[];
  /** The command that installs all that is missing. */
  readonly install: string | null;
  /** Whether virtual machines use KVM. */
  readonly kvm: boolean;
  readonly accelerator: AcceleratorChoice;
  /** Whether the addon loads that locks keys in memory and forbids core dumps. Everything works without it. */
  readonly addon: { readonly loaded: boolean; readonly message: string };
}

export interface DiagnoseOptions extends ChoiceOptions {
  /** Also looks for the tools of the build, the tests and the benchmarks. */
  readonly all?: boolean | undefined;
}

function describeAddon(): Diagnosis["addon"] {
  const addon = loadSystemCalls();
  if (typeof addon === "string") return { loaded: false, message: `Keys cannot be locked in memory: ${addon}.` };
  return { loaded: true, message: "The addon that locks keys in memory is loaded." };
}

/** Looks for the tools that trackzero uses, and finds out how its virtual machines run. */
export async function diagnose(options: DiagnoseOptions = {}): Promise<Diagnosis> {
  const tools = knownTools()
    .filter(({ level }) => options.all || level === "use")
    .map(({ name, apt, purpose }) => ({ name, path: findTool(name) ?? null, apt, purpose }));
  const missing = [...new Set(tools.filter(({ path }) => !path).map(({ apt }) => apt))];
  const accelerator = await findAccelerator(options);
  return {
    ok: missing.length === 0,
    tools,
    install: missing.length ? `sudo apt-get install ${missing.join(" ")}` : null,
    kvm: accelerator.name === "kvm",
    accelerator,
    addon: describeAddon(),
  };
}
