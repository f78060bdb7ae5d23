import test from "ava";
import { stallDetector } from "../../../dist/src/qemu/stall.js";

const AN_HOUR = 3600;
const halted = (n) => `RIP=${n} HLT=1`;
const working = (n) => `RIP=${n} HLT=0`;

/** Shows a detector an hour of a guest that is halted unless `sampleAt` says otherwise. Returns its first verdict. */
function verdictOn(sampleAt) {
  const detect = stallDetector();
  for (let second = 1; second <= AN_HOUR; second++) {
    const { text = "", ...rest } = sampleAt(second);
    const usual = { consoles: ["", text], status: "running", registers: halted(second), diskRequests: 0 };
    const stall = detect({ ...usual, ...rest });
    if (stall) return { second, ...stall };
  }
  return undefined;
}

const DEVICE_WAITS = [
  () => "trackzero: waiting for the encrypted drive to appear\n[   31.2] random: crng init done\n",
  () => "Begin: Waiting for root file system ... ",
  (n) => "Begin: Running /scripts/local-block ... done.\n".repeat(n),
  (n) => `[  ${n}.5] dracut-initqueue[290]: Warning: dracut-initqueue timeout - starting timeout scripts\n`,
  (n) => `[ *** ] A start job is running for /dev/disk/by-uuid/7a0c (${n}s / no limit)`,
  (n) => `[*    ] Job dev-sda1.device/start running (${n}s / no limit)`,
];

test("a dead end fails at the first look, on either console", (t) => {
  for (const text of [
    "No bootable device.  Retrying in 60 seconds.",
    "error: no such partition.\ngrub rescue> ",
    "grub> ",
    "[    2.1] Kernel panic - not syncing: VFS: Unable to mount root fs",
    "Gave up waiting for root file system device.  Common problems:",
    "(initramfs) ",
    "dracut:/# ",
    "Warning: Could not boot.",
    "Entering emergency mode. Exit the shell to continue.",
    "You are in emergency mode. After logging in, type",
    "Boot failed: no root file system",
  ]) {
    for (const sample of [{ text }, { consoles: [text, ""] }]) {
      const verdict = verdictOn(() => sample);
      t.like(verdict, { second: 1, silent: false }, text);
    }
  }
});

test("a wait for a device fails within a minute, though it keeps printing and probing", (t) => {
  for (const textAt of DEVICE_WAITS) {
    const { second, reason } = verdictOn((n) => ({ text: textAt(n), diskRequests: n }));
    t.true(second > 30 && second < 60, `${textAt(1)}: ${second}`);
    t.regex(reason, /waits for a device/);
  }
});

test("a guest that is halted or loops on the spot fails, whatever Enter echoes", (t) => {
  const echoing = verdictOn((n) => ({ text: `Loading${"\n".repeat(n)}` }));
  const looping = verdictOn(() => ({ registers: working(7) }));
  for (const verdict of [echoing, looping]) t.like(verdict, { second: 101, silent: true });
  const stopped = verdictOn(() => ({ status: "internal-error" }));
  t.like(stopped, { second: 2, silent: false });
});

test("a guest that computes, prints or uses its disk is never given up", (t) => {
  const slowBoots = [
    (n) => ({ registers: working(n) }),
    (n) => ({ registers: `${halted(0)}\n${working(n)}` }),
    (n) => ({ diskRequests: Math.floor(n / 90) }),
    (n) => ({ text: ".".repeat(n / 90) }),
    (n) => ({ text: `[ *** ] A start job is running for File System Check on /dev/sda1 (${n}s / no limit)` }),
    (n) => ({ text: `[ *** ] A start job is running for /dev/sdb2 (${n % 90}s / 1min 30s)` }),
    (n) => ({ text: "Waiting up to 180 secs for eth0 to become available", diskRequests: Math.floor(n / 200) }),
    (n) => ({ text: "Boot failed: not a bootable disk\nBooting from DVD/CD...", diskRequests: n }),
    (n) => ({ text: "Gave up waiting for suspend/resume device", diskRequests: n }),
    ...DEVICE_WAITS.map((textAt) => (n) => ({ text: textAt(1), registers: working(n) })),
    ...DEVICE_WAITS.map((textAt) => (n) => ({ text: `${textAt(1)}\n/dev/sda1: recovering journal`, diskRequests: n })),
  ];
  for (const boot of slowBoots) t.is(verdictOn(boot), undefined, JSON.stringify(boot(1)));
});
