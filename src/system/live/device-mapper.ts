// The kernel's device-mapper interface, as <linux/dm-ioctl.h> gives it.
import { closeSync, openSync } from "node:fs";
import { splitDeviceNumber } from "../../disk/sysfs.js";
import { errorCode } from "../../errors.js";
import { deviceMapperIoctl } from "./syscalls.js";

/** One line of a table. Rows follow one another from sector 0. */
export interface Row {
  readonly sectors: number;
  readonly type: string;
  readonly parameters: string;
}

export interface Mapping {
  /** As "major:minor". */
  readonly device: string;
  readonly suspended: boolean;
  /** The table in force; empty if there is none yet. A crypt row holds its key. */
  readonly rows: readonly Row[];
}

export interface DeviceMapper {
  find(name: string): Mapping | undefined;
  create(name: string): void;
  /** Sets the table that the next `resume` brings into force. */
  load(name: string, rows: readonly Row[]): void;
  /** Returns when earlier I/O has ended. Later I/O waits. */
  suspend(name: string): void;
  /** On a mapping that is not suspended, this suspends, switches tables and resumes, in one step that no kill divides. */
  resume(name: string): void;
  remove(name: string): void;
  close(): void;
}

const INTERFACE_VERSION = 4;
const COMMAND = { create: 3, remove: 4, suspend: 6, resume: 6, load: 9, read: 12 } as const;
const HEADER = { version: 0, dataSize: 12, dataStart: 16, targetCount: 20, flags: 28, device: 40, name: 48 } as const;
const HEADER_BYTES = 312;
const SPEC = { start: 0, length: 8, next: 20, type: 24, parameters: 40 } as const;
const FLAG = { suspend: 1 << 1, statusTable: 1 << 4, skipLockFs: 1 << 10, secureData: 1 << 15 } as const;
const BUFFER_BYTES = 4096;

const textAt = (buffer: Buffer, offset: number): string => buffer.toString("latin1", offset, buffer.indexOf(0, offset));

function encodeRows(buffer: Buffer, rows: readonly Row[]): void {
  let [at, startSector] = [HEADER_BYTES, 0];
  buffer.writeUInt32LE(rows.length, HEADER.targetCount);
  for (const { sectors, type, parameters } of rows) {
    const lengthBytes = 8 * Math.ceil((SPEC.parameters + parameters.length + 1) / 8);
    buffer.writeBigUInt64LE(BigInt(startSector), at + SPEC.start);
    buffer.writeBigUInt64LE(BigInt(sectors), at + SPEC.length);
    buffer.writeUInt32LE(lengthBytes, at + SPEC.next);
    buffer.write(type, at + SPEC.type, "latin1");
    buffer.write(parameters, at + SPEC.parameters, "latin1");
    at += lengthBytes;
    startSector += sectors;
  }
}

/** In an answer, unlike a request, `next` counts from the first row. */
function decodeRows(buffer: Buffer): Row[] {
  const first = buffer.readUInt32LE(HEADER.dataStart);
  let next = 0;
  return Array.from({ length: buffer.readUInt32LE(HEADER.targetCount) }, () => {
    const at = first + next;
    next = buffer.readUInt32LE(at + SPEC.next);
    return {
      sectors: Number(buffer.readBigUInt64LE(at + SPEC.length)),
      type: textAt(buffer, at + SPEC.type),
      parameters: textAt(buffer, at + SPEC.parameters),
    };
  });
}

export function openDeviceMapper(): DeviceMapper {
  const fd = openSync("/dev/mapper/control", "r+");
  const buffer = Buffer.alloc(BUFFER_BYTES);

  function send(command: keyof typeof COMMAND, name: string, flags = 0, rows: readonly Row[] = []): void {
    for (;;) {
      buffer.fill(0).write(name, HEADER.name, "latin1");
      buffer.writeUInt32LE(INTERFACE_VERSION, HEADER.version);
      buffer.writeUInt32LE(BUFFER_BYTES, HEADER.dataSize);
      buffer.writeUInt32LE(HEADER_BYTES, HEADER.dataStart);
      buffer.writeUInt32LE(flags | FLAG.secureData, HEADER.flags);
      encodeRows(buffer, rows);
      try {
        deviceMapperIoctl(`${command} the mapping ${name}`, fd, COMMAND[command], buffer);
        return;
      } catch (error) {
        if (errorCode(error) !== "EINTR") throw error;
      }
    }
  }

  // Freezing the file system would write out all that is dirty, for each zone, and gain nothing.
  return {
    find(name) {
      try {
        send("read", name, FLAG.statusTable);
      } catch (error) {
        if (errorCode(error) === "ENXIO") return undefined;
        throw error;
      }
      return {
        device: splitDeviceNumber(buffer.readBigUInt64LE(HEADER.device)).join(":"),
        suspended: (buffer.readUInt32LE(HEADER.flags) & FLAG.suspend) !== 0,
        rows: decodeRows(buffer),
      };
    },
    create: (name) => send("create", name),
    load: (name, rows) => send("load", name, 0, rows),
    suspend: (name) => send("suspend", name, FLAG.suspend | FLAG.skipLockFs),
    resume: (name) => send("resume", name, FLAG.skipLockFs),
    remove: (name) => send("remove", name),
    close() {
      buffer.fill(0);
      closeSync(fd);
    },
  };
}
