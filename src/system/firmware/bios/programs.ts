// Lists the boot sector and each variant of the boot loader, and reads them prebuilt or assembles them with NASM.
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import * as recordLayout from "../../../convert/record-layout.js";
import { cipherRow } from "../../../crypto/ciphers/ciphers.js";
import { errorCode, TrackzeroError } from "../../../errors.js";
import { withScratchFolder } from "../../../host/folders.js";
import { packagePath } from "../../../host/package.js";
import { runTool } from "../../../host/run.js";
import type { Descriptor, SystemCipher, SystemPrf } from "../../format/descriptor.js";
import * as layout from "../../format/layout.js";
import { type LayoutModule, nasmConstants } from "./nasm-constants.js";
import { pack } from "./pack.js";

/** One flat binary, and how to assemble it. */
export interface Program {
  /** Its file in PREBUILT_FOLDER. */
  readonly name: string;
  /** Named from the package's root. */
  readonly source: string;
  readonly defines: Readonly<Record<string, string | number>>;
  /** Constants that it needs besides those of a system drive. */
  readonly layouts?: readonly LayoutModule[];
  /** If set, the program is compressed behind the code that unpacks it, and the two must fit in so many bytes. */
  readonly packedWithinBytes?: number;
}

/** What the code of a loader is assembled for. */
export type Variant = Pick<Descriptor, "cipher" | "prf">;

export const PREBUILT_FOLDER = "dist/boot";

export const VARIANTS: readonly Variant[] = (Object.keys(layout.CIPHER_ID) as SystemCipher[]).flatMap((cipher) =>
  (Object.keys(layout.PRF_ID) as SystemPrf[]).map((prf) => ({ cipher, prf })),
);

export const BOOT_SECTOR: Program = { name: "boot-sector.bin", source: "bootloader/bios/boot-sector.asm", defines: {} };

export function loaderProgram({ cipher, prf }: Variant): Program {
  return {
    name: `loader-${cipher}-${prf}.bin`,
    source: "bootloader/bios/loader.asm",
    defines: { CIPHER_LAYERS: cipherRow(cipher).layers.join(","), PRF: prf },
    packedWithinBytes: layout.LOADER_SECTORS * 512 - 4,
  };
}

function runNasm(program: Program): Promise<Buffer> {
  return withScratchFolder(async (folder) => {
    const [constants, output] = [join(folder, "layout.inc"), join(folder, "program.bin")];
    await writeFile(constants, nasmConstants([layout, recordLayout, ...(program.layouts ?? [])]));
    const defines = Object.entries(program.defines).map(([name, value]) => `-D${name}=${value}`);
    const options = ["-f", "bin", "-Werror", "-I", "bootloader/bios/", "-I", "./", "-P", constants, "-o", output];
    await runTool("nasm", [...options, ...defines, program.source], { cwd: packagePath() });
    return readFile(output);
  });
}

export async function assemble(program: Program): Promise<Buffer> {
  const bytes = await runNasm(program);
  if (program.packedWithinBytes === undefined) return bytes;
  const code = bytes.subarray(layout.IMAGE_HEAD_BYTES);
  const unpacker = {
    name: program.name,
    source: "bootloader/bios/unpack.asm",
    defines: { UNPACKED_BYTES: code.length },
  };
  const packed = Buffer.concat([await runNasm(unpacker), pack(code)]);
  const excess = packed.length - program.packedWithinBytes;
  if (excess > 0) throw new TrackzeroError(`${program.name} is ${excess} bytes too long.`);
  return packed;
}

/** A program's bytes. A package that was built where there is no nasm holds only the sources. */
export async function programBytes(program: Program): Promise<Buffer> {
  try {
    return await readFile(packagePath(PREBUILT_FOLDER, program.name));
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw error;
    return assemble(program);
  }
}
