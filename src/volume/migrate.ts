// Brings a volume into the VeraCrypt format, by rewriting its header or by copying its data into a new volume.
import type { CipherName } from "../crypto/ciphers/ciphers.js";
import { RefusedError } from "../errors.js";
import { using } from "../host/using.js";
import { meterFor, pump, readerOf, writerOf } from "./copy.js";
import { ciphersFor, FORMATS } from "./create/choose-format.js";
import { buildVolume, type ContentMaker } from "./create/create.js";
import { type ChangeOptions, relock } from "./header/change-password.js";
import { HEADER_GROUP_BYTES, hasOldLayout, sectorBytesOf } from "./header/layout.js";
import { checkWipePasses } from "./header/rewrite.js";
import type { VolumeInfo } from "./info.js";
import { checkOutput } from "./needed-files.js";
import { neededToOpen, type OpenOptions, openVolume, withHeader } from "./open.js";
import type { Credentials } from "./unlock/credentials.js";

export interface MigrateCopyOptions extends Omit<OpenOptions, "writable">, Pick<ChangeOptions, "newHash"> {
  /** The copy's cipher. Unless given, the original's if VeraCrypt has it, and otherwise AES. */
  readonly cipher?: CipherName | undefined;
  readonly overwrite?: boolean | undefined;
}

/** VeraCrypt reads every password as UTF-8. */
function withoutCodePage({ codePage: _, ...credentials }: Credentials): Credentials {
  return credentials;
}

/**
 * Turns a TrueCrypt 6 or 7 header into a VeraCrypt one, in place. The data and the master keys stay as they are. A
 * hidden volume has a header of its own, and needs a call with its own password.
 */
export async function migrateHeader(
  path: string,
  credentials: Credentials,
  newCredentials: Credentials = credentials,
  options: ChangeOptions = {},
): Promise<VolumeInfo> {
  const { wipePasses: passes = 1 } = options;
  checkWipePasses(passes);
  return withHeader(path, credentials, { ...options, writable: true }, (host, found) => {
    if (found.header.magic === "VERA") {
      throw new RefusedError(`${path} is a VeraCrypt volume already.`, "To change its KDF: trackzero volume passwd");
    }
    if (hasOldLayout(found.header)) {
      throw new RefusedError(
        `${path} has the layout of TrueCrypt 5.1a or earlier, which VeraCrypt's header cannot describe.`,
        "Copy it into a new volume: add --output NEW.",
      );
    }
    const { magic, headerVersion, minProgramVersion } = FORMATS.veracrypt;
    const header = {
      ...found.header,
      magic,
      headerVersion,
      minProgramVersion,
      sectorBytes: sectorBytesOf(found.header),
    };
    const prf = options.newHash ?? (found.prf === "whirlpool" ? "whirlpool" : "sha512");
    return relock(host, path, found, { header, credentials: withoutCodePage(newCredentials), prf, passes }, options);
  });
}

/** Copies any volume's data into a new VeraCrypt volume with new master keys. The original is only read. */
export async function migrateByCopy(
  path: string,
  newPath: string,
  credentials: Credentials,
  newCredentials: Credentials = credentials,
  options: MigrateCopyOptions = {},
): Promise<VolumeInfo> {
  await checkOutput(newPath, neededToOpen(path, credentials, options), "usage");
  return using(openVolume(path, credentials, { ...options, writable: false }), ({ info, device }) => {
    const copyData: ContentMaker = async (sizeBytes) => ({
      writeTo: (target) =>
        pump(
          [{ startBytes: 0, sizeBytes }],
          readerOf(device),
          writerOf(target),
          meterFor("Copying", sizeBytes, options),
        ),
      async close() {},
    });
    const creation = {
      ...options,
      hash: options.newHash,
      cipher: options.cipher ?? ciphersFor("VERA").find((name) => name === info.cipher),
      sizeBytes: device.sizeBytes + 2 * HEADER_GROUP_BYTES,
    };
    return buildVolume(newPath, withoutCodePage(newCredentials), creation, copyData, { copied: true });
  });
}
