// How far a live conversion may go, given what the loader reported of the BIOS.
import test from "ava";
import { parseBootState } from "../../../dist/src/system/live/boot-state.js";
import { refuseBeyondReach } from "../../../dist/src/system/live/reach.js";

const STATE = `VERSION=1\nDISK=sda\nDISK_DEV=8:0\nLOWER_DEV=8:0\nDRIVE_ID=${"0".repeat(32)}\nDESCRIPTOR=00\n`;
const bootWith = (lines) => parseBootState(`${STATE}${lines.replaceAll(" ", "\n")}\n`, "1 2048 100\n");
const BY_GEOMETRY = 1024 * 255 * 63;

for (const [name, lines, lastEnd, code, message] of [
  ["an old initramfs", "FLAGS=0", BY_GEOMETRY, "bios-reach-unknown", /refresh-loader \/dev\/sda/],
  ["an old loader", "FLAGS=0 REACH=0 SECTORS_AT_BOOT=99", BY_GEOMETRY, "bios-reach-unknown", /too old/],
  ["a BIOS that stops short", "FLAGS=0 REACH=5000 SECTORS_AT_BOOT=5001", 5000, "beyond-bios-reach", /2560000 bytes/],
  ["a disk that has grown", "FLAGS=0 REACH=5000 SECTORS_AT_BOOT=5000", 2 ** 28, "beyond-bios-reach", /has grown/],
  ["growth without extensions", "FLAGS=16 REACH=5000 SECTORS_AT_BOOT=5000", 5000, "beyond-bios-reach", /has grown/],
]) {
  test(`${name}: a conversion may end at sector ${lastEnd}, and no later`, (t) => {
    t.notThrows(() => refuseBeyondReach(bootWith(lines), lastEnd));
    t.throws(() => refuseBeyondReach(bootWith(lines), lastEnd + 1), { code, message });
  });
}

test("a reach that is no number is damage", (t) => {
  t.throws(() => bootWith("FLAGS=0 REACH=-1 SECTORS_AT_BOOT=1"), { message: /damaged/ });
});

test("a conversion that an old release began goes on with a warning, up to 2 TiB and where the reach is unknown", (t) => {
  const warnings = [];
  const warn = (message) => warnings.push(message);
  refuseBeyondReach(bootWith("FLAGS=0"), 2 ** 32, warn);
  t.regex(warnings.join(), /too old.*refresh-loader/);
  t.throws(() => refuseBeyondReach(bootWith("FLAGS=0"), 2 ** 32 + 1, warn), { code: "bios-reach-unknown" });
  t.throws(() => refuseBeyondReach(bootWith("FLAGS=0 REACH=5000 SECTORS_AT_BOOT=5001"), 5001, warn));
});
