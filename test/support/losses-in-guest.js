// Runs inside the guest: loses writes to volumes on dm-crypt in one way, and prints what the library made of it.
import { execSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const [way, ...filesystems] = process.argv.slice(2);
const tz = await import("/usr/local/lib/node_modules/trackzero/dist/src/index.js");
const password = readFileSync("/mnt/password", "utf8");
const sh = (command) => execSync(command, { encoding: "utf8", stdio: "pipe" });

function killKeepers() {
  for (const pid of readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
    if (sh(`cat /proc/${pid}/comm || true`).startsWith("trackzero-keep")) process.kill(Number(pid), "SIGKILL");
  }
  return sleep(500);
}

async function dismount(folder, options) {
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  const error = await tz.dismountVolume(folder, { ...options, onWarning }).then(
    () => null,
    ({ code, message }) => ({ code, message }),
  );
  return { error, warnings };
}

const SPOIL = {
  // The disk is filled to the brim, so the volume's holes can get no room.
  full: (disk) => sh(`cat /dev/zero > ${disk}/filler || true`),
  deleted: (disk) => sh(`rm ${disk}/volume`),
  killed: () => {},
};

const report = {};
const mounting = filesystems.map(async (name) => {
  sh(`mkdir -p /tmp/disk-${name} && mount -t tmpfs -o size=8M tmpfs /tmp/disk-${name}`);
  sh(`/mnt/bin/cp --sparse=always /mnt/${name} /tmp/disk-${name}/volume`);
  const options = { mountPoint: `/tmp/${name}`, hash: "sha512" };
  report[name] = { driver: (await tz.mountVolume(`/tmp/disk-${name}/volume`, { password }, options)).driver };
});
await Promise.all(mounting);
if (way.endsWith("killed")) await killKeepers();
for (const name of filesystems) {
  SPOIL[way.split("+")[0]](`/tmp/disk-${name}`);
  sh(`cp /mnt/source /tmp/${name}/file || true`);
}
for (const { mountPoint, problems } of way === "full" ? await tz.listMounted() : []) {
  report[mountPoint.slice("/tmp/".length)].listed = problems.map(({ code }) => code);
}
for (const name of filesystems) {
  report[name].dismount = await dismount(`/tmp/${name}`);
  if (way.startsWith("deleted"))
    report[name].saving = await dismount(`/tmp/${name}`, { saveAs: `/mnt/${way}-${name}` });
  if (way === "killed") sh(`/mnt/bin/cp --sparse=always /tmp/disk-${name}/volume /mnt/${way}-${name}`);
  sh(`umount -l /tmp/disk-${name}`);
}
console.log(JSON.stringify({ ...report, left: sh("dmsetup ls").trim() }));
