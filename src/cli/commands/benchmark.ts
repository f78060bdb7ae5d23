// `trackzero benchmark`: measures the ciphers and key derivations, and estimates how long encrypting takes.
import type { Command } from "commander";
import { CIPHERS, type CipherName } from "../../crypto/ciphers/ciphers.js";
import type { PrfName } from "../../crypto/kdf/kdf.js";
import { measureArgon2id, measureCipher, measurePbkdf2 } from "../../crypto/speed.js";
import { UsageError } from "../../errors.js";
import { formatSize, GIB, parseSize } from "../../sizes.js";
import { argon2Cost, iterationsFor, kdfsFor, MAX_PIM } from "../../volume/unlock/kdf-table.js";
import { type CommonFlags, columns, printResult, say } from "../output.js";
import { integerIn, oneOf } from "../parsers.js";
import { formatDuration } from "../step-display.js";

interface Flags extends CommonFlags {
  readonly size?: number;
  readonly cipher?: CipherName;
  readonly hash?: PrfName;
  readonly pim?: number;
}

interface CipherLine {
  readonly name: CipherName;
  readonly encryptBytesPerSecond: number;
  readonly decryptBytesPerSecond: number;
  readonly conversionSeconds: number;
}

interface KdfLine {
  readonly name: PrfName;
  readonly iterations: number;
  readonly seconds: number;
}

const DEFAULT_SIZE_BYTES = 100 * GIB;
const CIPHER_NAMES = CIPHERS.filter((row) => row.modes.includes("xts")).map((row) => row.name);
const KDF_NAMES = kdfsFor("VERA");

async function cipherLine(name: CipherName, sizeBytes: number): Promise<CipherLine> {
  const { encrypt, decrypt, convert } = await measureCipher(name);
  return {
    name,
    encryptBytesPerSecond: Math.round(encrypt),
    decryptBytesPerSecond: Math.round(decrypt),
    conversionSeconds: sizeBytes / convert,
  };
}

async function kdfLine(name: PrfName, pim: number): Promise<KdfLine> {
  const iterations = iterationsFor({ magic: "VERA", prf: name, pim });
  const seconds =
    name === "argon2id"
      ? await measureArgon2id({ passes: iterations, memoryKib: argon2Cost(pim).memoryMib * 1024 })
      : await measurePbkdf2(name, iterations);
  return { name, iterations, seconds };
}

function describe(sizeBytes: number, ciphers: readonly CipherLine[], kdfs: readonly KdfLine[]): string {
  const rate = (bytesPerSecond: number): string => `${formatSize(bytesPerSecond)}/s`;
  const cipherRows = ciphers.map((line) => [
    line.name,
    rate(line.encryptBytesPerSecond),
    rate(line.decryptBytesPerSecond),
    formatDuration(line.conversionSeconds),
  ]);
  const kdfRows = kdfs.map((line) => [line.name, String(line.iterations), `${line.seconds.toFixed(2)} s`]);
  return [
    columns([["Cipher (XTS, one thread)", "Encrypt", "Decrypt", `Converting ${formatSize(sizeBytes)}`], ...cipherRows]),
    "The times leave out the disk, which must read and write every byte once: a slower disk sets the pace.",
    columns([["Key derivation", "Iterations", "One key"], ...kdfRows]),
  ].join("\n\n");
}

export function define(command: Command): void {
  command
    .option("--size <size>", "the size of the conversion to estimate (default: 100G)", parseSize)
    .option("--cipher <name>", "measure only this cipher", oneOf("--cipher", CIPHER_NAMES))
    .option("--hash <name>", "measure only this key derivation", oneOf("--hash", KDF_NAMES))
    .option("--pim <number>", "time the key derivations with this PIM", integerIn("--pim", 0, MAX_PIM))
    .action(async (flags: Flags) => {
      const sizeBytes = flags.size ?? DEFAULT_SIZE_BYTES;
      if (sizeBytes === 0) throw new UsageError("--size must be more than zero.");
      say("Measuring; this takes a few seconds.");
      const ciphers: CipherLine[] = [];
      for (const name of flags.cipher ? [flags.cipher] : CIPHER_NAMES) ciphers.push(await cipherLine(name, sizeBytes));
      const kdfs: KdfLine[] = [];
      for (const name of flags.hash ? [flags.hash] : KDF_NAMES) kdfs.push(await kdfLine(name, flags.pim ?? 0));
      printResult(flags, { sizeBytes, ciphers, kdfs }, describe(sizeBytes, ciphers, kdfs));
    });
}
