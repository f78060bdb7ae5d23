// Keeps a live conversion within what the BIOS can address. After a power cut, the loader must mend the sectors that
// were being converted, and it has only the BIOS to read them with.
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import type { BiosReach, BootState } from "./boot-state.js";

/** 1024 cylinders, 255 heads and 63 sectors. */
const MOST_SECTORS_BY_GEOMETRY = 1024 * 255 * 63;
const MOST_SECTORS_IN_32_BITS = 2 ** 32;
/** Where BIOSes that address sectors by number are known to stop. */
const KNOWN_LIMITS = [2 ** 28, MOST_SECTORS_IN_32_BITS, Number.POSITIVE_INFINITY];

/** A disk may grow under the running system. A BIOS that reached all of it is trusted up to the next known limit. */
function trustedSectors({ sectors, diskSectors, byGeometry }: BiosReach): number {
  if (byGeometry || sectors < diskSectors) return sectors;
  return KNOWN_LIMITS.find((limit) => limit >= sectors) ?? sectors;
}

/**
 * `endSector` is the end of all that the conversion will rewrite. One that release 0.1.0 has begun must go on after an
 * upgrade with nobody at hand, so up to 2 TiB it gets only a warning: pass `warnInstead` for that.
 */
export function refuseBeyondReach(
  { reach, diskName }: Pick<BootState, "reach" | "diskName">,
  endSector: number,
  warnInstead?: (message: string) => void,
): void {
  const sectors = reach ? trustedSectors(reach) : MOST_SECTORS_BY_GEOMETRY;
  if (endSector <= sectors) return;
  const disk = `/dev/${diskName}`;
  const danger = "After a power cut, the machine might not start.";
  if (!reach) {
    const reason = `The loader or the initramfs that started this system is too old to tell how much of ${disk} the BIOS can read. ${danger}`;
    const remedy = `Run trackzero system refresh-loader ${disk}, and restart the machine.`;
    if (!warnInstead || endSector > MOST_SECTORS_IN_32_BITS)
      throw new RefusedError(reason, remedy, "bios-reach-unknown");
    warnInstead(`${reason} ${remedy}`);
    return;
  }
  const restart =
    sectors >= reach.diskSectors ? "The disk has grown: restart the machine, and try again. Or convert" : "Convert";
  throw new RefusedError(
    `The BIOS is known to reach only the first ${sectors * SECTOR_BYTES} bytes of ${disk}, ` +
      `and the conversion goes up to byte ${endSector * SECTOR_BYTES}. ${danger}`,
    `${restart} it from a live system or another computer, with trackzero system resume or trackzero system decrypt.`,
    "beyond-bios-reach",
  );
}
