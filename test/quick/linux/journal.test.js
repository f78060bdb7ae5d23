// The shell's reader and writer of the journal, against the engine's.
import { readFileSync } from "node:fs";
import test from "ava";
import { openJournal } from "../../../dist/src/convert/journal.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { fileWith, scratch } from "../../support/cli.js";
import { runWith } from "../../support/linux-shell.js";
import { KEY, PLACE, SCOPE, smallDrive } from "../../support/small-drive.js";

function inShell(t, bytes, script, key = KEY) {
  const folder = scratch(t);
  const path = fileWith(folder, "disk", bytes);
  const setup = `DRIVE=$1 WORK=$2 MASTER_KEYS=${key.toString("hex")}ffff DRIVE_ID=${PLACE.driveId} HEADS="1 2"
    FINGERPRINT_AREAS="3 4" FINGERPRINT_AREA_SECTORS=1`;
  const output = runWith(["track.sh", "journal.sh"], `${setup}\n${script}`, path, folder);
  return { output, bytes: readFileSync(path) };
}

const SHOW = 'if load_journal; then echo "$SCOPE_START $BOUNDARY $SCOPE_END"; else echo refused; fi';
const recordIn = async (bytes) => (await openJournal(memoryDevice(bytes), PLACE, KEY))?.record;

test("HMAC-SHA-256 gives RFC 4231's second vector", (t) => {
  t.is(
    runWith(["journal.sh"], "printf 'what do ya want for nothing?' | hmac 4a656665"),
    "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843\n",
  );
});

test("the engine reads what the shell commits, from either head alone", async (t) => {
  const end = 2 ** 33 + 5;
  const { bytes } = inShell(t, await smallDrive(SCOPE.scopeEnd), `load_journal && commit_journal ${end} ${end} 3`);
  for (const lostHead of PLACE.headSectors) {
    t.deepEqual(await recordIn(Buffer.from(bytes).fill(0, lostHead * 512, lostHead * 512 + 80)), {
      ...{ direction: "encrypt", scopeStart: SCOPE.scopeStart, scopeEnd: end, zoneStart: end, zoneSectors: 0 },
      sparseFrom: 3 * 2048,
    });
  }
});

test("the shell takes the newest authentic record, and only a clean one", async (t) => {
  const bytes = await smallDrive(10);
  const olderHead = Buffer.from(bytes.subarray(512, 1024));
  const journal = await openJournal(memoryDevice(bytes), PLACE, KEY);
  t.is(inShell(t, bytes, SHOW, Buffer.alloc(64)).output, "refused\n");

  await journal.commit({ ...journal.record, zoneStart: 12 });
  olderHead.copy(bytes, 512);
  t.is(inShell(t, bytes, SHOW).output, "5 12 30\n");

  await journal.commit({ ...journal.record, zoneSectors: 2 }, Buffer.alloc(16, 7));
  olderHead.copy(bytes, 1024);
  t.is(inShell(t, bytes, SHOW).output, "refused\n");
});
