// Where the loader puts itself under odd memory maps, and what it does to them.
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { readReservedMemory, reservedMemoryAddress } from "../../../dist/src/system/boot-test/password-prompt.js";
import { answerQuestion } from "../../../dist/src/system/boot-test/repair-menu.js";
import { HANDOFF, HANDOFF_FLAG, HANDOFF_OFFSET, HIBERNATED } from "../../../dist/src/system/format/layout.js";
import { writeNote } from "../../../dist/src/system/format/notes.js";
import { copyOf, makeDrive, unlock } from "../../support/loader/drives.js";
import {
  bootQuirky,
  MAC_PAGE,
  mapWith,
  RESERVED,
  reportedMap,
  SMALL_BASE,
  STARTS,
  USABLE,
} from "../../support/loader/quirks.js";
import { writeReleasedLoader } from "../../support/loader/released.js";

const drive = await makeDrive({ format: "truecrypt", layout: "compact" });

async function withReleasedLoader() {
  const old = copyOf(drive);
  await writeReleasedLoader(memoryDevice(old.bytes), old.descriptor);
  return old;
}

async function placeAndMap(vm) {
  const probe = await unlock(vm);
  const flags = (await readReservedMemory(vm))[HANDOFF_OFFSET + HANDOFF.flags];
  return {
    place: await reservedMemoryAddress(vm),
    isMoved: (flags & HANDOFF_FLAG.movedPlace) !== 0,
    map: await reportedMap(vm, probe, 24),
  };
}

const SOUND = {
  "SeaBIOS's own map": {},
  "576 KiB": { BASE_KIB: 576, map: mapWith([[0, 0x90000, USABLE]]) },
  "a map that lists more than base memory has": { BASE_KIB: 601, map: mapWith([[0, 0x9f000, USABLE]]) },
  "no map": { NO_MAP: 1 },
  "an unsorted map of long entries, one of which starts with the loader": {
    MAP_ENTRY_BYTES: 24,
    map: mapWith([
      [0, 0x8e000, USABLE],
      [0x8e000, 0x8f000, RESERVED],
      [0x95000, 0x95000, RESERVED],
      [2 ** 32 + 0x90000, 2 ** 32 + 0x91000, RESERVED],
      [0x8f000, 0x9f000, USABLE],
    ]).reverse(),
  },
};

for (const [name, quirks] of Object.entries(SOUND)) {
  test.serial(`${name}: the place and the map are those of release 0.1.0`, async (t) => {
    const released = await bootQuirky(t, STARTS[0], await withReleasedLoader(), quirks, placeAndMap);
    for (const start of STARTS) t.deepEqual(await bootQuirky(t, start, drive, quirks, placeAndMap), released, start);
  });
}

const BELOW_GRUB = [
  [0, 0x58000, USABLE],
  [0x58000, 0x68000, RESERVED],
];
const UNSOUND = {
  "540 KiB": {
    quirks: { BASE_KIB: 540, map: mapWith(SMALL_BASE) },
    place: 0x58000,
    map: mapWith([...BELOW_GRUB, [0x68000, 0x87000, USABLE], SMALL_BASE[1]]),
  },
  "575 KiB and no map": { quirks: { BASE_KIB: 575, NO_MAP: 1 }, place: 0x58000, map: [] },
  "a reserved page at 0x8F000": {
    quirks: { map: mapWith(MAC_PAGE), MAP_ENTRY_BYTES: 24, MAP_ENDS_WITH_CARRY: 1 },
    place: 0x58000,
    map: mapWith([...BELOW_GRUB, [0x68000, 0x8f000, USABLE], ...MAC_PAGE.slice(1)]),
  },
  "a reserved range inside the last entry, which is usable": {
    quirks: {
      map: [...mapWith([[0x9a800, 0x9a900, 4]]), [0, 0x9f000, USABLE]],
    },
    place: 0x8a000,
    map: [
      ...mapWith([[0x9a800, 0x9a900, 4]]),
      [0, 0x8a000, USABLE],
      [0x8a000, 0x9a000, RESERVED],
      [0x9a000, 0x9f000, USABLE],
    ],
  },
  "usable entries that meet and overlap inside the loader": {
    quirks: {
      map: mapWith([
        [0x94000, 0x9f800, USABLE],
        [0, 0x90000, USABLE],
        [0x90000, 0x98000, USABLE],
      ]),
    },
    place: 0x8f000,
    map: mapWith([
      [0x94000, 0x9f000, RESERVED],
      [0x9f000, 0x9f800, USABLE],
      [0, 0x8f000, USABLE],
      [0x8f000, 0x90000, RESERVED],
      [0x90000, 0x98000, RESERVED],
    ]),
  },
};

for (const [name, { quirks, place, map }] of Object.entries(UNSOUND)) {
  test.serial(`${name}: the loader takes sound memory, and reserves all of it`, async (t) => {
    for (const start of STARTS) {
      t.deepEqual(await bootQuirky(t, start, drive, quirks, placeAndMap), { place, map, isMoved: true }, start);
    }
  });
}

test.serial("a system that may have hibernated under release 0.1.0 can have its old map back", async (t) => {
  const { quirks, place } = UNSOUND["usable entries that meet and overlap inside the loader"];
  const small = UNSOUND["540 KiB"];
  const asleep = copyOf(drive);
  const note = (value) => writeNote(memoryDevice(asleep.bytes), drive.descriptor, "hibernated", value);
  const answering = (answer) => async (vm) => {
    await answerQuestion(vm, "Did that older loader start it?", answer);
    return placeAndMap(vm);
  };
  await note(HIBERNATED.usualPlace);
  for (const [start, machine] of [
    [STARTS[0], small.quirks],
    [STARTS[1], quirks],
  ]) {
    const released = await bootQuirky(t, STARTS[0], await withReleasedLoader(), machine, placeAndMap);
    t.deepEqual(await bootQuirky(t, start, asleep, machine, answering("y")), released);
  }
  t.like(await bootQuirky(t, STARTS[0], asleep, quirks, answering("n")), { place, isMoved: true });
  t.like(
    await bootQuirky(t, STARTS[0], asleep, {}, placeAndMap),
    { isMoved: false },
    "a sound place needs no question",
  );
  await note(HIBERNATED.movedPlace);
  t.like(await bootQuirky(t, STARTS[0], asleep, small.quirks, placeAndMap), { place: small.place });
});
