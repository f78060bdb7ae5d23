// Finds the key data on a drive that the header key from boot opens, and so that key's salt and PIM.
import type { BlockDevice } from "../../disk/block-device.js";
import { SALT_BYTES, unsealHeader } from "../../volume/header/header.js";
import type { Descriptor } from "../format/descriptor.js";
import { type DriveKey, readKeyData } from "../keys/key-data.js";
import type { BootKeys } from "./boot-state.js";

/**
 * The keys from boot, with the salt and PIM that go with them. Undefined if they open no key data on the drive, as
 * after a start from an older rescue disk: a header sealed with them would then open with no password at all.
 */
export async function keyOfPresentPassword(
  device: BlockDevice,
  descriptor: Descriptor,
  keys: BootKeys,
): Promise<DriveKey | undefined> {
  for (const { keyData, pim } of await readKeyData(device, descriptor)) {
    const header = unsealHeader(keyData, descriptor.cipher, keys.headerKey);
    header?.keyMaterial.fill(0);
    if (header) return { ...keys, salt: keyData.subarray(0, SALT_BYTES), pim };
  }
  return undefined;
}
