// The parts of an open FAT file system that its readers and writers share.
import type { BlockDevice } from "../../disk/block-device.js";
import type { Conventions } from "./entries.js";
import type { FatGeometry } from "./geometry.js";
import type { FatTable } from "./table.js";

export interface Fat {
  readonly device: BlockDevice;
  readonly geometry: FatGeometry;
  readonly table: FatTable;
  readonly conventions: Conventions;
}
