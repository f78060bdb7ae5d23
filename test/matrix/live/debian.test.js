import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { findPlaintext } from "../../../dist/harness/plaintext-scan.js";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { using } from "../../../dist/src/host/using.js";
import { copyImage } from "../../../dist/vm-images/disk-image.js";
import { trackzero } from "../../support/cli.js";
import { extract, fsckComplaints, liveGuest, PASSWORD, ROOT_OFFSET, soundFiles } from "../../support/live/guest.js";

const MIB = 2 ** 20;

/** Stops the converter until it is caught with a zone held, then kills it. */
const KILL_IN_ZONE = `
pid=$(systemctl show -p MainPID --value trackzero-convert)
zone=$(dirname $(grep -lx trackzero-live-zone /sys/block/dm-*/dm/name))
while :; do
  kill -STOP $pid; read -r -t 0.05 <> <(:); read -r held <$zone/suspended
  [ $held = 1 ] && break
  kill -CONT $pid; read -r -t 0.07 <> <(:)
done
kill -KILL $pid`;

test.serial("stock Debian encrypts itself under load and through three power cuts, then decrypts itself", async (t) => {
  t.timeout(60 * 60_000);
  const guest = await liveGuest(t);
  let workloadLog = "";

  async function startWorkload() {
    await guest.shell("setsid node /root/workload.mjs /data >/dev/ttyS1 2>&1 &");
    await guest.vm.serialPorts[1].waitFor("swapping");
  }
  async function cutPowerAndRestart() {
    await guest.vm.powerCut();
    workloadLog += guest.vm.serialPorts[1].log();
    const { encryptedBytes, state, zoneInFlight } = await guest.status();
    guest.note(`power cut at ${encryptedBytes / MIB} MiB${zoneInFlight ? ", inside a zone" : ""}`);
    t.is(state, "encrypting");
    await guest.switchOn();
    await guest.unlock();
    await advance(1);
    return zoneInFlight;
  }
  const advance = async (bytes) => {
    const goal = (await guest.status()).encryptedBytes + bytes;
    await guest.waitForStatus("the boundary to move", ({ encryptedBytes }) => encryptedBytes >= goal);
  };

  await guest.switchOn();
  await guest.vm.writeFile(
    "/root/workload.mjs",
    readFileSync(join(import.meta.dirname, "../../support/live/workload.js")),
  );
  const flags = "--rescue-iso /root/rescue.iso --pim 1 --rate 64K";
  const installed = await guest.trackzero(`system encrypt /dev/sda ${flags}`, { password: PASSWORD });
  t.like(installed, { state: "pretest", encryptedBytes: 0, restartNeeded: true });
  guest.note("installed");

  // The low rate keeps the boundary inside swap space until that is in heavy use.
  await guest.vm.reboot();
  await guest.unlock();
  await advance(1);
  await startWorkload();
  t.like(await guest.trackzero("system pause /dev/sda"), { state: "encrypting", running: false, wasRunning: true });
  t.true((await guest.status()).encryptedBytes < 32 * MIB);
  await guest.trackzero("system resume /dev/sda --rate 16M --background");
  await advance(8 * MIB);
  await guest.shell(KILL_IN_ZONE);
  await advance(16 * MIB);
  t.regex(await guest.shell("journalctl -u trackzero-convert --no-pager"), /in the middle of a zone/);
  guest.note("the killed converter went on");

  await guest.waitForStatus("the boundary to enter root", ({ encryptedBytes }) => encryptedBytes > ROOT_OFFSET);
  await guest.vm.waitUntil("a zone in flight", async () => {
    await guest.vm.qmp.execute("stop");
    return (await guest.status()).zoneInFlight || void (await guest.vm.qmp.execute("cont"));
  });
  t.true(await cutPowerAndRestart());
  for (const _ of ["second cut", "third cut"]) {
    await guest.shell("setsid node /root/workload.mjs /data >/dev/ttyS1 2>&1 &");
    await guest.vm.serialPorts[1].waitFor("file ");
    await advance(16 * MIB);
    await cutPowerAndRestart();
  }

  await startWorkload();
  const { scopeOffset, scopeSize } = await guest.waitForStatus("the end", ({ state }) => state === "encrypted");
  await guest.waitForService();
  guest.note("encrypted");
  t.is(await guest.shell("dmsetup table | cut -d' ' -f1,4 | sort"), "trackzero1: crypt\ntrackzero2: crypt");
  t.is(await guest.shell("grep -c ramfs.*/run/trackzero /proc/mounts || true"), "0");

  // A frozen file system is as consistent as an unmounted one.
  const [snapshot, exported] = [join(guest.folder, "snapshot.img"), join(guest.folder, "exported.img")];
  await guest.shell("fsfreeze --freeze /");
  await copyImage(guest.path, snapshot);
  await guest.shell("fsfreeze --unfreeze /");
  const scope = { startBytes: scopeOffset, sizeBytes: scopeSize };
  t.is(await using(openFileDevice(snapshot), (device) => findPlaintext(device, scope)), undefined);
  const exporting = ["volume", "export", snapshot, "--system", "-o", exported, "--password-file", "-"];
  t.like(await trackzero(exporting, { input: PASSWORD }), { exitCode: 0 });
  t.is(await fsckComplaints(exported, ROOT_OFFSET - scopeOffset), "");

  // The workload takes all the memory that there is, so it starts anew once the converter has its share.
  await guest.shell("pkill -x node; while pgrep -x node >/dev/null; do sleep 0.2; done");
  const decrypt = `trackzero system decrypt /dev/sda --yes --json --password-file - <<<'${PASSWORD}'`;
  await guest.shell(`(${decrypt} >/run/result 2>/run/said; echo $? >/run/exit-code) &`);
  await guest.waitForStatus("the decryption", ({ state }) => state === "decrypting");
  await startWorkload();
  const exitCode = await guest.shell("until [ -s /run/exit-code ]; do sleep 1; done; cat /run/exit-code");
  t.is(exitCode, "0", await guest.shell("cat /run/said"));
  t.like(JSON.parse(await guest.shell("cat /run/result")), { state: "plain", loader: "absent" });
  guest.note("decrypted");
  t.is(await guest.shell("pgrep -c -x node"), "1");
  await guest.vm.reboot();
  await guest.vm.waitForShell();
  await guest.vm.powerOff();
  workloadLog += guest.vm.serialPorts[1].log();

  t.is(await fsckComplaints(guest.path, ROOT_OFFSET), "");
  const system = ["/boot", "/usr", "/etc/systemd"];
  const now = await extract(guest.path, ROOT_OFFSET, [...system, "/data"], join(guest.folder, "now"));
  const stock = await extract(guest.stock, ROOT_OFFSET, system, join(guest.folder, "stock"));
  const difference = await execa("diff", ["-rq", "--no-dereference", stock, now], { reject: false });
  t.is(difference.stdout, `Only in ${now}: data`);

  const acknowledged = [...workloadLog.matchAll(/file (\w{64})/g)].map(([, name]) => name);
  const sound = new Set(soundFiles(join(now, "data")));
  guest.note(`${acknowledged.length} files were written`);
  t.true(acknowledged.length > 20);
  t.deepEqual(
    [...acknowledged, ...readdirSync(join(now, "data"))].filter((name) => name !== ".draft" && !sound.has(name)),
    [],
  );
  t.notRegex(workloadLog, /corrupt|Error/);
});
