// --list and --volume-properties, in the shapes that scripts take apart.
import { BLOCK_CIPHERS, cipherRow } from "../../crypto/ciphers/ciphers.js";
import { TrackzeroError } from "../../errors.js";
import { slotsNamed } from "../../mount/dismount.js";
import { listMounted } from "../../mount/list.js";
import type { MountedVolume } from "../../mount/mounted-volume.js";
import { formatSize } from "../../sizes.js";
import type { VolumeInfo } from "../../volume/info.js";
import { observed } from "../observer.js";
import { say } from "../output.js";
import { slotOf } from "./mounts.js";
import { cipherTitle, KDF_TITLES } from "./names.js";
import type { Request } from "./passwords.js";
import { type Dialect, type Outcome, pathsOf } from "./switches.js";

/** Scripts cut these lines into four fields. */
function briefly({ slot, path, device, mountPoint }: MountedVolume): string {
  const field = (text: string): string => (/\s/.test(text) ? `'${text.replaceAll("'", "''")}'` : text);
  return `${slot}: ${field(path)} ${field(device)} ${field(mountPoint ?? "-")}`;
}

function truecryptLines(info: VolumeInfo | null): object {
  return {
    "Encryption Algorithm": info?.cipher,
    "Mode of Operation": info?.mode.toUpperCase(),
    "PKCS-5 PRF": info?.prf,
  };
}

function veracryptLines({ cipher, mode, prf, format }: VolumeInfo): object {
  const layers = cipherRow(cipher).layers.map((layer) => BLOCK_CIPHERS[layer]);
  const keySize = `${8 * layers.reduce((sum, { keyBytes }) => sum + keyBytes, 0)} bits`;
  return {
    "Encryption Algorithm": cipherTitle(cipher),
    "Primary Key Size": keySize,
    ...(mode === "xts" ? { "Secondary Key Size (XTS Mode)": keySize } : {}),
    "Block Size": `${8 * Math.max(...layers.map(({ blockBytes }) => blockBytes))} bits`,
    "Mode of Operation": mode.toUpperCase(),
    "PKCS-5 PRF": KDF_TITLES[prf],
    "Volume Format Version": format === "truecrypt5" ? 1 : 2,
    "Embedded Backup Header": format === "truecrypt5" ? "No" : "Yes",
  };
}

function inFull(volume: MountedVolume, dialect: Dialect): string {
  const { info, hiddenProtected, damagePrevented } = volume;
  const properties = {
    Slot: volume.slot,
    Volume: volume.path,
    "Virtual Device": volume.device,
    "Mount Directory": volume.mountPoint ?? "",
    Size: info && (dialect === "veracrypt" ? formatSize(info.dataSize) : `${info.dataSize} bytes`),
    Type: info && (info.hidden ? "Hidden" : "Normal"),
    "Read-Only": volume.readOnly ? "Yes" : "No",
    "Hidden Volume Protected": info && (damagePrevented ? "Yes (damage prevented)" : hiddenProtected ? "Yes" : "No"),
    ...(info && dialect === "veracrypt" ? veracryptLines(info) : truecryptLines(info)),
  };
  return Object.entries(properties)
    .map(([name, value]) => `${name}: ${value ?? "unknown"}\n`)
    .join("");
}

export async function list({ switches }: Request): Promise<Outcome> {
  const target = pathsOf(switches, 1)[0] ?? slotOf(switches);
  const all = await observed(listMounted);
  const named = target === undefined ? all : await slotsNamed(target);
  const volumes = all.filter((volume) => named.some(({ slot }) => slot === volume.slot));
  // Scripts test for a mount by this failure.
  if (volumes.length === 0)
    throw new TrackzeroError(target === undefined ? "No volumes mounted." : "No such volume is mounted.");
  for (const { path, problems } of volumes) for (const { message } of problems) say(`Warning: ${path}: ${message}`);
  const full = switches.has("verbose") || switches.has("volume-properties");
  return {
    document: volumes,
    text: volumes.map((volume) => (full ? inFull(volume, switches.dialect) : briefly(volume))).join("\n"),
  };
}
