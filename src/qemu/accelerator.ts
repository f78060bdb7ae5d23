// The one choice between KVM and TCG, QEMU's emulator, for every virtual machine that trackzero starts.
import { open } from "node:fs/promises";
import { errorCode, errorMessage } from "../errors.js";
import type { Observer } from "../progress.js";
import { hostKey, recallMeasurement, rememberMeasurement } from "./accelerator-cache.js";
import { type Measurement, measureKvm } from "./accelerator-probe.js";

export type Accelerator = "kvm" | "tcg";

export interface AcceleratorChoice {
  readonly name: Accelerator;
  /** What was found of KVM, which is used only if it is "fast". */
  readonly reason: "fast" | "slow" | "broken" | "unavailable" | "disabled" | "unmeasured";
  /** The same as one line, with the figures or the error. */
  readonly message: string;
}

export interface ChoiceOptions extends Observer {
  /** Ignores what was measured before. */
  readonly measure?: boolean | undefined;
}

const FINDINGS: Readonly<Record<AcceleratorChoice["reason"], string>> = {
  fast: "KVM works",
  slow: "KVM is too slow on this host",
  broken: "QEMU fails with KVM",
  unavailable: "KVM is not available",
  disabled: "KVM is switched off",
  unmeasured: "KVM could not be tried",
};

// A process keeps to its choice even if the cache is unwritable or expires: a guest must wake on the CPU it slept on.
const measuredHere = new Map<string, Measurement>();
const warned = new WeakSet<object>();

function choice(reason: AcceleratorChoice["reason"], detail: string): AcceleratorChoice {
  const name = reason === "fast" ? "kvm" : "tcg";
  const consequence = name === "kvm" ? "use it" : "are emulated";
  return { name, reason, message: `${FINDINGS[reason]} (${detail}), so virtual machines ${consequence}.` };
}

async function whyUnavailable(): Promise<string | undefined> {
  if (process.arch !== "x64") return "this is no x86-64 host";
  try {
    await (await open("/dev/kvm", "r+")).close();
    return undefined;
  } catch (error) {
    const code = errorCode(error);
    if (code === "ENOENT") return "there is no /dev/kvm";
    return code === "EACCES" ? "you may not open /dev/kvm; the group kvm may" : `opening /dev/kvm gives ${code}`;
  }
}

async function currentMeasurement({ measure, onProgress, signal }: ChoiceOptions): Promise<Measurement> {
  const key = await hostKey();
  let measurement = measure ? undefined : (measuredHere.get(key) ?? (await recallMeasurement(key)));
  if (measurement === undefined) {
    onProgress?.({ label: "Measuring whether KVM is faster than emulation" });
    measurement = await measureKvm(signal);
    await rememberMeasurement(key, measurement);
  }
  measuredHere.set(key, measurement);
  return measurement;
}

/** Makes the choice and warns of nothing. Only an aborted signal makes it fail. */
export async function findAccelerator(options: ChoiceOptions = {}): Promise<AcceleratorChoice> {
  if (process.env.TRACKZERO_NO_KVM) return choice("disabled", "TRACKZERO_NO_KVM is set");
  const obstacle = await whyUnavailable();
  if (obstacle !== undefined) return choice("unavailable", obstacle);
  try {
    const { verdict, detail } = await currentMeasurement(options);
    return choice(verdict, detail);
  } catch (error) {
    options.signal?.throwIfAborted();
    return choice("unmeasured", errorMessage(error).replace(/\.?\n.*/s, ""));
  }
}

/** Makes the choice, and tells each observer once if a KVM that opens is passed over. */
export async function chooseAccelerator(options: ChoiceOptions = {}): Promise<Accelerator> {
  const { name, reason, message } = await findAccelerator(options);
  const { onWarning } = options;
  if (onWarning && ["slow", "broken", "unmeasured"].includes(reason) && !warned.has(onWarning)) {
    warned.add(onWarning);
    onWarning(message);
  }
  return name;
}

/** Starts a QEMU with the chosen accelerator, or with TCG if KVM has stopped working since it was measured. */
export async function startAccelerated<T>(
  { onProgress, onWarning, signal }: Observer,
  start: (accelerator: Accelerator) => Promise<T>,
): Promise<T> {
  const accelerator = await chooseAccelerator({ onProgress, onWarning, signal });
  try {
    return await start(accelerator);
  } catch (error) {
    if (accelerator !== "kvm" || !/kvm/i.test(errorMessage(error))) throw error;
    if ((await chooseAccelerator({ onProgress, onWarning, signal, measure: true })) === "kvm") throw error;
    return start("tcg");
  }
}
