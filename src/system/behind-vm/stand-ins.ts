// A layer over a drive that shows a guest substitutes for some sectors, and diverts or refuses writes to them.
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import { wholeSectors } from "../../disk/layers/whole-sectors.js";

/** What a guest is shown in place of one of the drive's sectors. */
export interface StandIn {
  readonly shown: Buffer;
  /** Keeps what the guest writes there. Without it, a write that would change the sector fails. */
  readonly store?: (bytes: Buffer) => Promise<void>;
}

/** A device with some sectors replaced. `standIns` may be emptied at any time; `refusal` makes a write's error. */
export function withStandIns(
  device: BlockDevice,
  standIns: ReadonlyMap<number, StandIn>,
  refusal: (sector: number) => Error,
): BlockDevice {
  const endSector = Math.max(-1, ...standIns.keys()) + 1;

  /** The stand-ins that a request touches, in order, each with its place in the request. */
  function touched(offsetBytes: number, lengthBytes: number): (StandIn & { sector: number; at: number })[] {
    const found = [];
    for (let at = 0, sector = offsetBytes / SECTOR_BYTES; at < lengthBytes && sector < endSector; at += SECTOR_BYTES) {
      const standIn = standIns.get(sector);
      if (standIn) found.push({ ...standIn, sector, at });
      sector++;
    }
    return found;
  }

  return wholeSectors({
    ...device,
    async read(target, offsetBytes) {
      const found = touched(offsetBytes, target.length);
      await device.read(target, offsetBytes);
      for (const { shown, at } of found) target.set(shown, at);
    },
    async write(source, offsetBytes) {
      const found = touched(offsetBytes, source.length);
      const sectorAt = (at: number): Uint8Array => source.subarray(at, at + SECTOR_BYTES);
      const changed = found.filter(({ shown, at }) => !shown.equals(sectorAt(at)));
      const fixed = changed.find(({ store }) => !store);
      if (fixed) throw refusal(fixed.sector);

      for (const { shown, store, at } of changed) {
        await store?.(Buffer.from(sectorAt(at)));
        shown.set(sectorAt(at));
      }
      let from = 0;
      for (const to of [...found.map(({ at }) => at), source.length]) {
        if (to > from) await device.write(source.subarray(from, to), offsetBytes + from);
        from = to + SECTOR_BYTES;
      }
    },
  });
}
