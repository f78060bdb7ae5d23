// Tells a boot that is stuck from one that is slow. Patience is counted in samples at which the guest had nothing to
// do, and not by the clock: a busy host keeps a working guest's processor busy for longer, which then costs nothing.

/** One look at a guest. They are taken a second apart. */
export interface Sample {
  /** The text screen, and the end of what the first serial port has sent. */
  readonly consoles: readonly string[];
  /** QEMU's run state, such as "running". */
  readonly status: string;
  /** QEMU's dump of every processor's registers. */
  readonly registers: string;
  readonly diskRequests: number;
}

export interface Stall {
  readonly reason: string;
  /** The guest shows no failure. It may be up, with nothing on its consoles to say so. */
  readonly silent: boolean;
}

/** Nothing follows these unless a person steps in. */
const DEAD_ENDS = [
  /No bootable device.*/,
  /^grub( rescue)?>/m,
  /Kernel panic.*/,
  // initramfs-tools
  /Gave up waiting for root.*/,
  /^\(initramfs\)/m,
  // dracut and systemd
  /^dracut:\/#/m,
  /Warning: Could not boot\./,
  /(Entering|You are in) emergency mode/,
  // The small guest and syslinux. With the two exceptions, SeaBIOS goes on to its next device.
  /Boot failed: (?!could not read|not a bootable disk).*/i,
];

/** A working boot shows these too, for a while. They count only as the last thing that the guest said. */
const DEVICE_WAITS = [
  /waiting for the encrypted drive.*/,
  /Waiting for root file system \.\.\. *$/,
  /Running \/scripts\/local-block.*/,
  /dracut-initqueue.*(timeout|still waiting).*/,
  /(A start job is running for \/?|Job )dev[-/][^[]*no limit\)$/,
];

/** initramfs-tools waits 30 s for a swap device on another disk, and then boots without it. */
const DEVICE_PATIENCE = 45;
/** systemd waits 90 s for a device that it can do without. */
const IDLE_PATIENCE = 100;
/** initramfs-tools says this of a network card, which these machines lack, and boots on afterwards. */
const ANNOUNCED_WAIT = /Waiting up to (\d+) secs/;
const STOPPED_STATES = ["shutdown", "internal-error", "guest-panicked"];
/** The caller gets another look first: what it waits for may have been the guest's last act. */
const STOPPED_PATIENCE = 2;
const KERNEL_MESSAGE = /^\[ *\d+\.\d+\] (?!dracut)/;

function firstMatch(patterns: readonly RegExp[], texts: readonly string[]): RegExpExecArray | undefined {
  return patterns.flatMap((pattern) => texts.map((text) => pattern.exec(text))).find((match) => match !== null);
}

/** Drivers report at any moment, and the Enter that we press for boot menus is echoed as an empty line. */
function lastLine(text: string, isNoise: (line: string) => boolean = () => false): string {
  const lines = text.split("\n").filter((line) => line.trim() !== "" && !isNoise(line));
  return lines.at(-1)?.trimEnd() ?? "";
}

/** Every processor is halted, or loops on the spot. */
function isIdle(sample: Sample, previous: Sample | undefined): boolean {
  const isHalted = sample.registers.includes("HLT=1") && !sample.registers.includes("HLT=0");
  return isHalted || sample.registers === previous?.registers;
}

function activity({ consoles, diskRequests }: Sample): string {
  return JSON.stringify([diskRequests, ...consoles.map((text) => lastLine(text))]);
}

/** Returns a function that takes the samples of one wait in turn, and answers once the boot is stuck. */
export function stallDetector(): (sample: Sample) => Stall | undefined {
  let previous: Sample | undefined;
  let previousWait: RegExp | undefined;
  let [stoppedSamples, waitingSamples, idleSamples] = [0, 0, 0];

  return (sample) => {
    const deadEnd = firstMatch(DEAD_ENDS, sample.consoles);
    if (deadEnd) return { reason: `It stopped at: ${deadEnd[0]}`, silent: false };

    const lastWords = sample.consoles.map((text) => lastLine(text, (line) => KERNEL_MESSAGE.test(line)));
    const wait = DEVICE_WAITS.find((pattern) => firstMatch([pattern], lastWords));
    const idle = Number(isIdle(sample, previous));
    stoppedSamples = STOPPED_STATES.includes(sample.status) ? stoppedSamples + 1 : 0;
    waitingSamples = wait && wait === previousWait ? waitingSamples + idle : 0;
    idleSamples = previous && activity(sample) === activity(previous) ? idleSamples + idle : 0;
    [previous, previousWait] = [sample, wait];

    if (stoppedSamples >= STOPPED_PATIENCE) {
      return { reason: `QEMU has stopped it, in the state "${sample.status}".`, silent: false };
    }
    if (wait && waitingSamples >= DEVICE_PATIENCE) {
      const words = firstMatch([wait], lastWords)?.[0];
      return { reason: `It waits for a device that does not come: ${words}`, silent: false };
    }
    const patience = IDLE_PATIENCE + Number(firstMatch([ANNOUNCED_WAIT], lastWords)?.[1] ?? 0);
    if (idleSamples < patience) return undefined;
    return { reason: `It has been idle for ${patience} s, with no output and no use of its disks.`, silent: true };
  };
}
