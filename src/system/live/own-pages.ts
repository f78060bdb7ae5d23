// This process's own memory, as /proc shows it: for locking it where it cannot all be fetched.
import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { MIB } from "../../sizes.js";

const PAGE_BYTES = 4096;
/** /proc/self/pagemap has 8 bytes for each page. Bit 62, which is in the last byte, says that it is swapped out. */
const PAGEMAP = { entryBytes: 8, flagsOffset: 7, swapped: 0x40 } as const;
/** More than this for compiled code is a reserve. What the converter compiles takes a few MiB. */
const LARGEST_CODE_BYTES = 32 * MIB;

interface Mapping {
  readonly start: number;
  readonly sizeBytes: number;
  readonly permissions: string;
}

/** The kernel's own page at the top of the address space, whose address has more digits, is left out. */
function readableMappings(): Mapping[] {
  const lines = readFileSync("/proc/self/maps", "latin1").matchAll(/^(\w{1,12})-(\w{1,12}) (r..)/gm);
  return [...lines].map(([, from = "", to = "", permissions = ""]) => {
    const start = Number.parseInt(from, 16);
    return { start, sizeBytes: Number.parseInt(to, 16) - start, permissions };
  });
}

/** Node 24 maps half a GiB for compiled code as usable from the start, and then touches almost none of it. */
export function hasCodeReserve(): boolean {
  return readableMappings().some(
    ({ permissions, sizeBytes }) => permissions === "rwx" && sizeBytes > LARGEST_CODE_BYTES,
  );
}

/** Brings back what is in swap space, by reading a byte of each such page. */
export function fetchSwappedPages(): void {
  const [pagemap, memory] = [openSync("/proc/self/pagemap", "r"), openSync("/proc/self/mem", "r")];
  try {
    for (const { start, sizeBytes } of readableMappings()) {
      const pages = sizeBytes / PAGE_BYTES;
      const entries = Buffer.alloc(pages * PAGEMAP.entryBytes);
      readSync(pagemap, entries, { position: (start / PAGE_BYTES) * PAGEMAP.entryBytes });
      for (let page = 0; page < pages; page++) {
        const flags = entries.readUInt8(page * PAGEMAP.entryBytes + PAGEMAP.flagsOffset);
        if (flags & PAGEMAP.swapped) readSync(memory, Buffer.alloc(1), { position: start + page * PAGE_BYTES });
      }
    }
  } finally {
    closeSync(pagemap);
    closeSync(memory);
  }
}
