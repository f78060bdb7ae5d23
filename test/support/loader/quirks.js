// Machines whose BIOS has faults, which quirks.asm adds from a boot floppy.
import { assemble } from "../../../dist/src/system/firmware/bios/programs.js";
import { fileWith, scratch } from "../cli.js";
import { boot, rescueIso } from "./drives.js";
import { BUFFER } from "./probe.js";

export const [USABLE, RESERVED] = [1, 2];
/** Where the floppy's code stays. */
const FIRMWARE = [0x9f000, 0xa0000, RESERVED];
const FLOPPY_BYTES = 1440 * 1024;
const MIB = 2 ** 20;

/** A whole memory map, as `[start, end, type]`, around the entries for base memory. */
export const mapWith = (low, memoryMib = 32) => [...low, FIRMWARE, [MIB, (memoryMib - 1) * MIB, USABLE]];

export const SMALL_BASE = [
  [0, 540 * 1024, USABLE],
  [540 * 1024, 0x9f000, RESERVED],
];
export const MAC_PAGE = [
  [0, 0x8f000, USABLE],
  [0x8f000, 0x90000, RESERVED],
  [0x90000, 0x9f000, USABLE],
];

const dwords = (number) => [number % 2 ** 32, Math.floor(number / 2 ** 32)];

/** QEMU's arguments for the floppy. `quirks` are the definitions of quirks.asm, with `map` in place of MAP. */
export async function quirkyFloppy(t, { map, ...quirks }) {
  const MAP = map?.flatMap(([start, end, type]) => [...dwords(start), ...dwords(end - start), type]).join(",");
  const defines = { ...(map && { MAP, MAP_ENTRY_BYTES: 20 }), ...quirks };
  const code = await assemble({ source: "test/support/loader/quirks.asm", defines });
  const path = fileWith(scratch(t), "floppy.img", Buffer.concat([code], FLOPPY_BYTES));
  return ["-drive", `if=floppy,format=raw,file=${path}`, "-global", "isa-fdc.bootindexA=0"];
}

export const STARTS = ["the drive's loader", "the rescue disk"];

/** Boots a drive, or `options.device` in its place, from one of STARTS. */
export async function bootQuirky(t, start, drive, quirks, work, { device = drive, ...options } = {}) {
  const medium = start === STARTS[1] ? { cdrom: await rescueIso(t, drive) } : {};
  return boot(device, { ...medium, ...options, extraArguments: await quirkyFloppy(t, quirks) }, work);
}

/** What INT 15h, E820 reports to a caller with room for `entryBytes`, as `[start, end, type]`. */
export async function reportedMap(vm, probe, entryBytes = 20) {
  const entries = [];
  let ebx = 0;
  do {
    const result = await probe.call(0x15, { eax: 0xe820, ebx, ecx: entryBytes, edx: 0x534d4150, es: BUFFER >> 4 });
    if (result.carry) break;
    const entry = await vm.readMemory(BUFFER, 20);
    const [start, bytes] = [0, 8].map((at) => Number(entry.readBigUInt64LE(at)));
    entries.push([start, start + bytes, entry.readUInt32LE(16)]);
    ebx = result.ebx;
  } while (ebx !== 0);
  return entries;
}
