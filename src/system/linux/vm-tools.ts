// Says beforehand, and all at once, which tools are missing for the steps that run an image in a virtual machine.
import { TrackzeroError } from "../../errors.js";
import { findTool, installCommand, knownTools } from "../../host/tools.js";

export interface VmSteps {
  readonly os?: "auto" | "none" | undefined;
  readonly pretest?: boolean | undefined;
  readonly isoCheck?: boolean | undefined;
}

const QEMU = "qemu-system-x86_64";
const FOR_THE_OS = [QEMU, "grub-mkimage", "/usr/lib/grub/i386-pc/kernel.img", "cpio"];

export function requireVmTools({ os, pretest, isoCheck }: VmSteps): void {
  const preparesOs = os !== "none";
  const needed = preparesOs ? FOR_THE_OS : pretest !== false || isoCheck !== false ? [QEMU] : [];
  const missing = knownTools().filter(({ name }) => needed.includes(name) && !findTool(name));
  if (missing.length === 0) return;
  const names = `${missing.map(({ name }) => name).join(", ")} ${missing.length === 1 ? "is" : "are"} not installed`;
  const work = preparesOs ? "examine and prepare the disk's Linux system" : "test-boot the rescue disk and the drive";
  const otherwise = preparesOs ? "" : "\nOr skip both boots, with --no-iso-check --no-pretest.";
  throw new TrackzeroError(
    `${names}, so trackzero cannot ${work}.\nInstall what is missing: ${installCommand(missing)}${otherwise}`,
  );
}
