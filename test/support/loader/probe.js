// Drives probe.asm, which a test drive has for its original boot code.
import { assemble } from "../../../dist/src/system/firmware/bios/programs.js";

const BOOT_DRIVE_AT = 0x1000;
const FRAME = 0x2000;
const FRAME_BYTES = 38;
const FRAME_OFFSETS = { es: 0, ds: 2, edi: 4, esi: 8, ebp: 12, ebx: 20, edx: 24, ecx: 28, eax: 32, flags: 36 };
const PACKET = 0x3000;
export const BUFFER = 0x20000;
/** The probe's stack grows down from here. */
export const PROBE_STACK_TOP = FRAME;

export const probeCode = await assemble({ source: "test/support/loader/probe.asm", defines: { BOOT_DRIVE_AT } });

const widthOf = (name) => (name.length === 3 ? 4 : 2);

/** Waits for the probe to start, and returns the calls that it offers. */
export async function openProbe(vm) {
  await vm.serial.waitFor("#");
  const drive = (await vm.readMemory(BOOT_DRIVE_AT, 1))[0];

  function command(segment, offset, bytes) {
    vm.serial.write(Buffer.concat([Buffer.from(Uint16Array.of(segment, offset, bytes.length).buffer), bytes]));
    return vm.serial.waitFor("#");
  }
  const poke = (address, bytes) => command(address >> 4, address & 15, bytes);

  async function call(interrupt, registers) {
    const frame = Buffer.alloc(FRAME_BYTES);
    for (const [name, value] of Object.entries(registers)) frame.writeUIntLE(value, FRAME_OFFSETS[name], widthOf(name));
    await poke(FRAME, frame);
    await command(0, interrupt * 4, Buffer.alloc(0));
    const after = await vm.readMemory(FRAME, FRAME_BYTES);
    const result = Object.fromEntries(
      Object.entries(FRAME_OFFSETS).map(([name, at]) => [name, after.readUIntLE(at, widthOf(name))]),
    );
    return { ...result, carry: (result.flags & 1) === 1, ah: (result.eax >> 8) & 0xff };
  }

  /** Function 42h, 43h or 44h. `buffer` is [segment, offset]. */
  async function transfer(ah, sector, count, { buffer = [BUFFER >> 4, 0], registers } = {}) {
    const packet = Buffer.concat(
      [Uint8Array.of(16, 0), Buffer.from(Uint16Array.of(count, buffer[1], buffer[0]).buffer)],
      16,
    );
    packet.writeBigUInt64LE(BigInt(sector), 8);
    await poke(PACKET, packet);
    const result = await call(0x13, { eax: ah << 8, edx: drive, esi: PACKET, ...registers });
    return { ...result, done: (await vm.readMemory(PACKET + 2, 2)).readUInt16LE() };
  }

  /** Function 02h, 03h or 04h. */
  async function transferByGeometry(ah, sector, count) {
    const { ecx, edx } = await call(0x13, { eax: 0x0800, edx: drive });
    const [perTrack, heads] = [ecx & 63, ((edx >> 8) & 0xff) + 1];
    const track = Math.floor(sector / perTrack);
    const cylinder = Math.floor(track / heads);
    const result = await call(0x13, {
      eax: (ah << 8) | count,
      ecx: ((cylinder & 0xff) << 8) | ((cylinder >> 8) << 6) | ((sector % perTrack) + 1),
      edx: ((track % heads) << 8) | drive,
      es: BUFFER >> 4,
    });
    return { ...result, done: result.eax & 0xff };
  }

  /** What the boot manager would read. */
  async function read(sector, count, by = transfer) {
    const pieces = [];
    for (let at = 0; at < count; at += 127) {
      const sectors = Math.min(127, count - at);
      const { carry, ah, done } = await by(by === transfer ? 0x42 : 0x02, sector + at, sectors);
      if (carry || ah !== 0 || done !== sectors) throw new Error(`Sector ${sector + at + done} gave status ${ah}.`);
      pieces.push(await vm.readMemory(BUFFER, sectors * 512));
    }
    return Buffer.concat(pieces);
  }

  return { drive, poke, call, transfer, transferByGeometry, read };
}

/** What INT 15h, E820 reports. */
export async function memoryMap(vm, probe) {
  const signature = 0x534d4150;
  const entries = [];
  let ebx = 0;
  do {
    const result = await probe.call(0x15, { eax: 0xe820, ebx, ecx: 24, edx: signature, es: BUFFER >> 4 });
    if (result.carry || result.eax !== signature || result.ecx !== 20) throw new Error(`E820 failed at ${ebx}.`);
    const entry = await vm.readMemory(BUFFER, 20);
    const [base, bytes] = [0, 8].map((at) => Number(entry.readBigUInt64LE(at)));
    entries.push({ base, bytes, type: entry.readUInt32LE(16) });
    ebx = result.ebx;
  } while (ebx !== 0);
  return entries;
}
