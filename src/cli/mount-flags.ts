// The flags that `mount`, `auto-mount` and `favorites mount` share.
import type { Command } from "commander";
import { UsageError } from "../errors.js";
import { DRIVERS, type DriverChoice } from "../mount/attach/attachment.js";
import type { MountOptions } from "../mount/mount-options.js";
import type { AccessOptions } from "../mount/open-target.js";
import { idleMinutes } from "../mount/settings/settings.js";
import { optionList, readField } from "../mount/settings/user-files.js";
import type { PasswordSource } from "./mounting.js";
import { addOpenOptions, type OpenFlags } from "./open-options.js";
import type { CommonFlags } from "./output.js";
import { integerIn, oneOf, repeated } from "./parsers.js";
import { readCredentials, readPrefixedCredentials } from "./password-options.js";
import { hasTerminal } from "./prompts.js";

export interface AccessFlags extends OpenFlags, CommonFlags {
  readonly partition?: number;
}

export interface FilesystemFlags {
  /** False for --no-filesystem. */
  readonly filesystem?: string | false;
  readonly mountOptions?: readonly string[];
}

export interface MountFlags extends AccessFlags, FilesystemFlags {
  readonly driver?: DriverChoice;
  readonly cache?: boolean;
  readonly idleMinutes?: number;
  readonly dismountOnSleep?: boolean;
  readonly forceAutoDismount?: boolean;
}

export function addPartitionOption(command: Command): Command {
  return command.option(
    "--partition <number>",
    "with --system: the partition to open",
    integerIn("--partition", 1, 255),
  );
}

export function addFilesystemOptions(command: Command): Command {
  return command
    .option("--filesystem <type>", "the file system's type, which is otherwise found out")
    .option("--no-filesystem", "attach the decrypted device, and mount nothing")
    .option("-o, --mount-options <list>", "options for the file system, as mount(8) takes them; may repeat", repeated);
}

export function addMountOptions(command: Command): Command {
  const minutes = (text: string): number => readField("--idle-minutes", idleMinutes, text);
  return addFilesystemOptions(addPartitionOption(addOpenOptions(command)))
    .option("--driver <name>", `what decrypts: ${DRIVERS.join(", ")}`, oneOf("--driver", DRIVERS))
    .option("--cache", "keep the password in the agent's memory, for later mounts")
    .option("--no-cache", "do not, whatever the settings say")
    .option("--idle-minutes <number>", "dismount after this long without reads or writes; 0 is never", minutes)
    .option("--dismount-on-sleep", "dismount before the machine sleeps")
    .option("--force-auto-dismount", "dismount when idle or before sleep even if files are open");
}

export function filesystemFrom({
  filesystem,
  mountOptions,
}: FilesystemFlags): Pick<MountOptions, "filesystem" | "filesystemOptions"> {
  return {
    filesystem: filesystem === false ? "none" : filesystem?.toLowerCase(),
    filesystemOptions: mountOptions && optionList(mountOptions.filter((list) => list.trim() !== "")),
  };
}

export function mountOptionsFrom(flags: MountFlags): MountOptions {
  const { system, partition, hash, backupHeader, header, readOnly, updateTimestamps, driver, idleMinutes } = flags;
  if (backupHeader && header !== undefined) {
    throw new UsageError("--backup-header and --header each name the header to use. Give one of them.");
  }
  const access: AccessOptions = {
    system,
    partition,
    hash,
    backupHeader,
    headerFile: header,
    readOnly,
    updateTimestamps,
  };
  const autoDismount = { idleMinutes, onSleep: flags.dismountOnSleep, force: flags.forceAutoDismount };
  return { ...access, ...filesystemFrom(flags), driver, cachePassword: flags.cache, autoDismount };
}

export function passwordSourceFrom(flags: MountFlags): PasswordSource {
  const protects = Object.entries(flags).some(
    ([name, value]) => name.startsWith("protectHidden") && value !== undefined,
  );
  const label = "The hidden volume's password";
  return {
    kind: flags.passwordFile !== undefined ? "given" : hasTerminal() ? "asked" : "none",
    read: (prompt) => readCredentials(flags, { label: prompt }),
    readHidden: protects ? () => readPrefixedCredentials(flags, "protect-hidden", { label }) : undefined,
    hiddenFromCache: flags.protectHiddenPasswordFile === undefined && flags.protectHiddenKeyfile === undefined,
  };
}
