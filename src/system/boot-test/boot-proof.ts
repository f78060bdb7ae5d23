// A system may have no serial console and no autologin, so its screen and its shell cannot tell that it came up.
// Our initramfs script therefore reports on a port of its own, when the machine's asset tag asks for it.
import { waitDuringBoot } from "../../qemu/boot-wait.js";
import type { VmOptions } from "../../qemu/options.js";
import { SHELL_PROMPT } from "../../qemu/shell.js";
import type { Vm } from "../../qemu/vm-interface.js";
import type { WaitOptions } from "../../qemu/waiting.js";

const PROOF_PORT = 1;
const PROOF = /trackzero-proof: (ok|failed) ?(.*)\n/;
const SYSTEMD_WILL_REPORT = /systemd will report/;
const START = /trackzero-start: (ok|emergency)/;
const LOGIN_PROMPT = /^\S+ login:/m;
const NUDGE_INTERVAL_MS = 20_000;

export interface Proof {
  /** Whether the root file system is mounted through our mappings. */
  readonly ok: boolean;
  readonly detail: string;
}

const NO_PROOF: Proof = { ok: false, detail: "its initramfs does not hold trackzero's unlock script." };

/** The same machine, asking the initramfs for a proof. */
export function askingForProof(options: VmOptions): VmOptions {
  const assetTag = ["-smbios", `type=3,asset=trackzero-proof=ttyS${PROOF_PORT}`];
  return {
    ...options,
    serialPorts: Math.max(options.serialPorts ?? 0, PROOF_PORT + 1),
    extraArguments: [...assetTag, ...(options.extraArguments ?? [])],
  };
}

/** Reads the proof if it has come. */
async function takeProof(vm: Vm): Promise<Proof | undefined> {
  const port = vm.serialPorts[PROOF_PORT];
  if (port === undefined || !PROOF.test(port.unread())) return undefined;
  const [, verdict, detail = ""] = await port.waitFor(PROOF);
  return { ok: verdict === "ok", detail };
}

/**
 * Waits for the initramfs's proof; undefined means that the system reached a login or a shell without one.
 * A boot that is stuck ends the wait early.
 */
export async function waitForProof(vm: Vm, options?: WaitOptions): Promise<Proof | undefined> {
  let nudgedMs = performance.now();
  async function probe(): Promise<Proof | "no proof" | undefined> {
    const seen = `${await vm.screen()}\n${vm.serial.unread()}`;
    const proof = await takeProof(vm);
    if (proof) return proof;
    if (LOGIN_PROMPT.test(seen) || SHELL_PROMPT.test(seen)) return "no proof";
    if (performance.now() - nudgedMs > NUDGE_INTERVAL_MS && vm.isRunning()) {
      // A boot menu without a timeout waits for this.
      nudgedMs = performance.now();
      await vm.press("enter");
    }
    return undefined;
  }
  const result = await waitDuringBoot(vm, "the system to mount its root file system", probe, options);
  return result === "no proof" ? undefined : result;
}

export async function acceptProof(vm: Vm, { ok, detail }: Proof): Promise<void> {
  if (!ok) throw await vm.failure(`The system did not come up through trackzero: ${detail}`);
}

async function requireProof(vm: Vm, options?: WaitOptions): Promise<Proof> {
  const proof = (await waitForProof(vm, options)) ?? NO_PROOF;
  await acceptProof(vm, proof);
  return proof;
}

/** Fails unless the system mounts its root through our mappings. */
export async function expectProof(vm: Vm, options?: WaitOptions): Promise<void> {
  await requireProof(vm, options);
}

/** Fails unless the system mounts its root through our mappings, and then, if it runs systemd, the rest of its fstab. */
export async function expectStart(vm: Vm, options?: WaitOptions): Promise<void> {
  if (!SYSTEMD_WILL_REPORT.test((await requireProof(vm, options)).detail)) return;
  async function probe(): Promise<string | undefined> {
    const seen = `${await vm.screen()}\n${vm.serial.unread()}`;
    return START.exec(vm.serialPorts[PROOF_PORT]?.unread() ?? "")?.[1] ?? (LOGIN_PROMPT.test(seen) ? "ok" : undefined);
  }
  if ((await waitDuringBoot(vm, "the system to mount its other file systems", probe, options)) === "ok") return;
  throw await vm.failure(
    "The system mounted its root file system, and then dropped to emergency mode. The pretest has this disk alone: " +
      "if /etc/fstab names another, mark that line nofail, or give --no-pretest.",
  );
}
