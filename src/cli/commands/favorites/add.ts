// `trackzero favorites add`: remembers a volume and how to mount it.
import { existsSync } from "node:fs";
import type { Command } from "commander";
import { addFavorite } from "../../../mount/settings/favorites.js";
import { KDF_NAMES } from "../../../volume/unlock/kdf-table.js";
import {
  type AccessFlags,
  addFilesystemOptions,
  addPartitionOption,
  type FilesystemFlags,
  filesystemFrom,
} from "../../mount-flags.js";
import { printResult, say } from "../../output.js";
import { oneOf, repeated } from "../../parsers.js";

export function define(command: Command): void {
  addFilesystemOptions(addPartitionOption(command))
    .argument("<path>", "a volume's file or device")
    .argument("[folder]", "where to mount it")
    .option("--keyfile <path>", "one of its keyfiles, whose path is then stored; may repeat", repeated)
    .option("--hash <name>", `try only this KDF: ${KDF_NAMES.join(", ")}`, oneOf("--hash", KDF_NAMES))
    .option("--read-only", "mount it read-only")
    .option("--system", "it is an encrypted system drive")
    .action(async (path: string, mountPoint: string | undefined, flags: AccessFlags & FilesystemFlags) => {
      const { keyfile: keyfiles, hash, readOnly, system, partition } = flags;
      const { filesystem, filesystemOptions: mountOptions } = filesystemFrom(flags);
      const favorite = await addFavorite({
        path,
        mountPoint,
        keyfiles,
        hash,
        readOnly,
        system,
        partition,
        filesystem,
        mountOptions,
      });
      if (!existsSync(path)) say(`Warning: ${path} is not there at present.`);
      printResult(flags, favorite, `${favorite.path} is a favourite.`);
    });
}
