// Calls the loader's cryptography as real-mode code in an emulator: see monitor.asm.
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";

const HERE = fileURLToPath(new URL(".", import.meta.url));
export const BOOTLOADER = fileURLToPath(new URL("../../../bootloader/bios/", import.meta.url));

const SECTOR_BYTES = 512;
const PROGRAM_SECTORS = 24;
const REQUEST_SECTORS = 4;
const REQUEST_BYTES = REQUEST_SECTORS * SECTOR_BYTES;
const REQUEST_AT = 0xc000;

const DATA_OFFSET = 512;
export const DATA_AT = REQUEST_AT + DATA_OFFSET;
const DATA_BYTES = REQUEST_BYTES - DATA_OFFSET;

const FIELD = {
  routine: 0,
  virtual8086: 2,
  repeat: 4,
  stackBytes: 8,
  present: 10,
  usable: 11,
  progressCount: 12,
  answered: 14,
  bracketOpen: 15,
  before: 32,
  after: 208,
  progress: 384,
};
const MACHINE = { cr0: 32, cr4: 36, xmm: 48, bytes: 176 };
const GENERAL = { edi: 0, esi: 4, ebp: 8, ebx: 16, edx: 20, ecx: 24, eax: 28 };
const ROUTINES = [
  "describe",
  "checksum_bss",
  "digest",
  "prf_hmac_init",
  "pbkdf2",
  "hmac_sha256_init",
  "hmac_sha256_update",
  "hmac_sha256_final",
  "xts_set_key",
  "xts_encrypt",
  "xts_decrypt",
  "crypto_wipe_scratch",
];

export const CPU_AES = 1;
export const CPU_SHA = 2;

/** An emulator, for runCalls. */
export function qemu(cpu) {
  return async (disk) => {
    const result = await execa(
      "qemu-system-i386",
      [
        ...["-accel", "tcg", "-cpu", cpu, "-m", "16", "-nodefaults", "-display", "none", "-no-reboot"],
        ...[
          "-device",
          "isa-debug-exit,iobase=0xf4",
          "-drive",
          `format=raw,cache=unsafe,file=${disk.replaceAll(",", ",,")}`,
        ],
      ],
      { reject: false, timeout: 120_000, killSignal: "SIGKILL" },
    );
    if (result.exitCode !== 1 || /^qemu-system-i386: (?!warning)/m.test(result.stderr)) {
      throw new Error(`QEMU did not reach the end of the run: ${result.shortMessage ?? ""}\n${result.stderr}`);
    }
  };
}

/** The same for Bochs, whose processors include one with SHA-NI. */
export function bochs(model) {
  return async (disk) => {
    const settings = [
      "display_library: term",
      "megs: 16",
      `cpu: model=${model}, reset_on_triple_fault=0`,
      "romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot",
      "ata0-master: type=disk, mode=flat, path=disk.img",
      "boot: disk",
      "speaker: enabled=0",
      "sound: driver=dummy",
      "panic: action=fatal",
      "log: bochs.log",
    ];
    const cwd = dirname(disk);
    await writeFile(join(cwd, "bochsrc"), `${settings.join("\n")}\n`);
    await writeFile(join(cwd, "commands"), "continue\nquit\n");
    const { all } = await execa("bochs", ["-q", "-f", "bochsrc", "-rc", "commands"], {
      ...{ cwd, env: { TERM: "vt100" }, stdin: "ignore", all: true },
      ...{ reject: false, timeout: 300_000, killSignal: "SIGKILL" },
    });
    if (!all?.includes("shutdown requested")) throw new Error(`Bochs did not reach the end of the run:\n${all}`);
  };
}

/**
 * Makes the calls in order in one boot, and resolves to what each left behind.
 * A call is { routine, registers?, data?, repeat?, virtual8086? }. Its data lies at DATA_AT. Registers that it
 * leaves out hold junk, as does the high half of one given by its 16-bit name.
 */
export async function runCalls({ layers, prf }, emulator, calls) {
  const folder = await mkdtemp(join(tmpdir(), "trackzero-monitor-"));
  try {
    const disk = join(folder, "disk.img");
    const defines = { CIPHER_LAYERS: layers, PRF: prf, ROUTINES, PROGRAM_SECTORS, REQUEST_SECTORS, REQUEST_AT };
    await execa("nasm", [
      ...["-f", "bin", "-Werror", "-I", BOOTLOADER, "-I", HERE, "-o", disk, join(HERE, "monitor.asm")],
      ...Object.entries(defines).map(([name, value]) => `-D${name}=${value}`),
    ]);
    const image = Buffer.concat([await readFile(disk), ...calls.map(encodeCall), Buffer.alloc(REQUEST_BYTES)]);
    const cylinderBytes = 16 * 63 * SECTOR_BYTES;
    await writeFile(disk, Buffer.concat([image], Math.ceil(image.length / cylinderBytes + 1) * cylinderBytes));
    await emulator(disk);
    const answers = (await readFile(disk)).subarray(PROGRAM_SECTORS * SECTOR_BYTES);
    return calls.map((call, i) => decodeAnswer(call, answers.subarray(i * REQUEST_BYTES, (i + 1) * REQUEST_BYTES)));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function encodeCall({ routine, registers = {}, data = Buffer.alloc(0), repeat = 1, virtual8086 = false }) {
  if (!ROUTINES.includes(routine) || data.length > DATA_BYTES) throw new Error(`The monitor cannot call ${routine} so`);
  const request = Buffer.alloc(REQUEST_BYTES);
  request.writeUInt16LE(ROUTINES.indexOf(routine) + 1, FIELD.routine);
  request.writeUInt16LE(Number(virtual8086), FIELD.virtual8086);
  request.writeUInt32LE(repeat, FIELD.repeat);
  const before = request.subarray(FIELD.before, FIELD.after);
  before.fill(0xc7, 0, MACHINE.cr0);
  for (let at = MACHINE.xmm; at < MACHINE.bytes; at++) before[at] = at;
  for (const [name, value] of Object.entries(registers)) {
    if (name in GENERAL) before.writeUInt32LE(value, GENERAL[name]);
    else before.writeUInt16LE(value, GENERAL[`e${name}`]);
  }
  request.set(data, DATA_OFFSET);
  return request;
}

function decodeMachine(bytes) {
  return {
    ...Object.fromEntries(Object.entries(GENERAL).map(([name, at]) => [name, bytes.readUInt32LE(at)])),
    cr0: bytes.readUInt32LE(MACHINE.cr0),
    cr4: bytes.readUInt32LE(MACHINE.cr4),
    xmm: bytes.toString("hex", MACHINE.xmm, MACHINE.bytes),
  };
}

function decodeAnswer(call, answer) {
  if (answer[FIELD.answered] !== 1) throw new Error(`${call.routine} did not return`);
  return {
    before: decodeMachine(answer.subarray(FIELD.before)),
    after: decodeMachine(answer.subarray(FIELD.after)),
    data: answer.subarray(DATA_OFFSET),
    stackBytes: answer.readUInt16LE(FIELD.stackBytes),
    present: answer[FIELD.present],
    usable: answer[FIELD.usable],
    progress: [...answer.subarray(FIELD.progress, FIELD.progress + answer.readUInt16LE(FIELD.progressCount))],
    progressInsideBracket: answer[FIELD.bracketOpen] !== 0,
  };
}
