// Checks this machine for the tools that trackzero runs, for KVM, and for the addon.

import { loadAddon } from "./host/addon.js";
import { findTool, installCommand, knownTools } from "./host/tools.js";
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
  readonly addon: {
    /** Whether the addon loads, which locks keys in memory and forbids core dumps. */
    readonly loaded: boolean;
    /** What computes AES-XTS, and what computes PBKDF2 with SHA-256 and SHA-512. */
    readonly aes: "addon" | "openssl";
    readonly pbkdf2: "addon" | "webassembly";
    readonly message: string;
  };
}

export interface DiagnoseOptions extends ChoiceOptions {
  /** Also looks for the tools of the build, the tests and the benchmarks. */
  readonly all?: boolean | undefined;
}

const ENGINE_NAMES = { addon: "the addon", openssl: "OpenSSL", webassembly: "WebAssembly" } as const;

function describeAddon(): Diagnosis["addon"] {
  const addon = loadAddon();
  const loaded = typeof addon !== "string";
  const aes = loaded && addon.aesXtsEncrypt ? "addon" : "openssl";
  const pbkdf2 = loaded && addon.pbkdf2Sha512 ? "addon" : "webassembly";
  const state = loaded
    ? "The addon that locks keys in memory is loaded."
    : `Keys cannot be locked in memory: ${addon}.`;
  const engines = `AES-XTS runs in ${ENGINE_NAMES[aes]}, and PBKDF2 with SHA-2 in ${ENGINE_NAMES[pbkdf2]}.`;
  return { loaded, aes, pbkdf2, message: `${state}\n${engines}` };
}

/** Looks for the tools that trackzero uses, and finds out how its virtual machines run. */
export async function diagnose(options: DiagnoseOptions = {}): Promise<Diagnosis> {
  const tools = knownTools()
    .filter(({ level }) => options.all || level === "use")
    .map(({ name, apt, purpose }) => ({ name, path: findTool(name) ?? null, apt, purpose }));
  const missing = tools.filter(({ path }) => !path);
  const accelerator = await findAccelerator(options);
  return {
    ok: missing.length === 0,
    tools,
    install: missing.length ? installCommand(missing) : null,
    kvm: accelerator.name === "kvm",
    accelerator,
    addon: describeAddon(),
  };
}
