// The `BlockDevice` interface that carries all disk I/O, with helpers to read, write and close one.
import { TrackzeroError } from "../errors.js";

export const SECTOR_BYTES: number = 512;

/**
 * The one interface that carries all disk I/O. Reads and writes are whole or they throw, and several may be in flight.
 * A write leaves `source` unchanged, and is durable only once a flush that started after it has ended.
 */
export interface BlockDevice {
  readonly sizeBytes: number;
  read(target: Uint8Array, offsetBytes: number): Promise<void>;
  write(source: Uint8Array, offsetBytes: number): Promise<void>;
  flush(): Promise<void>;
  close(): Promise<void>;
}

export function checkRange(sizeBytes: number, offsetBytes: number, lengthBytes: number): void {
  const whole = Number.isSafeInteger(offsetBytes) && Number.isSafeInteger(lengthBytes);
  if (whole && offsetBytes >= 0 && lengthBytes >= 0 && offsetBytes + lengthBytes <= sizeBytes) return;
  throw new TrackzeroError(`${lengthBytes} bytes at offset ${offsetBytes} lie outside a device of ${sizeBytes} bytes.`);
}

export async function readBytes(device: BlockDevice, offsetBytes: number, lengthBytes: number): Promise<Buffer> {
  checkRange(device.sizeBytes, offsetBytes, lengthBytes);
  const bytes = Buffer.alloc(lengthBytes);
  await device.read(bytes, offsetBytes);
  return bytes;
}

export function readSectors(device: BlockDevice, startSector: number, count = 1): Promise<Buffer> {
  return readBytes(device, startSector * SECTOR_BYTES, count * SECTOR_BYTES);
}

export function writeSectors(device: BlockDevice, startSector: number, source: Uint8Array): Promise<void> {
  return device.write(source, startSector * SECTOR_BYTES);
}

export function sectorCountOf(device: BlockDevice): number {
  return Math.floor(device.sizeBytes / SECTOR_BYTES);
}
