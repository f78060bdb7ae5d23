// Loads the WebAssembly modules built from kernels/, and wipes their instances for reuse.
import { readFileSync } from "node:fs";
import { packagePath } from "../host/package.js";

/** What every kernel in kernels/ exports. */
export interface KernelExports {
  readonly memory: WebAssembly.Memory;
  /** Zeroes all that depends on a key or on data. */
  wipe(): void;
}

/** A number that a kernel exports: a size, or an address in its memory. */
export interface Constant {
  readonly value: number;
}

/** An instance of a kernel with a memory of its own, which nobody else uses until `release`. */
export interface Kernel<Exports> {
  readonly exports: Exports;
  view(address: Constant, lengthBytes: number): Uint8Array;
  /** Wipes the instance and gives it up. Call it once. */
  release(): void;
}

const MAX_SPARES = 8;

// Every instance reserves gigabytes of address space until it is collected, and unlocking tries thousands of keys.
const loaded = new Map<string, { readonly module: WebAssembly.Module; readonly spares: KernelExports[] }>();

export function acquireKernel<Exports extends KernelExports>(name: string): Kernel<Exports> {
  const { module, spares } = loaded.get(name) ?? {
    module: new WebAssembly.Module(readFileSync(packagePath("dist/kernels", `${name}.wasm`))),
    spares: [] as KernelExports[],
  };
  loaded.set(name, { module, spares });
  const exports = (spares.pop() ?? new WebAssembly.Instance(module).exports) as Exports;
  return {
    exports,
    view: (address, lengthBytes) => new Uint8Array(exports.memory.buffer, address.value, lengthBytes),
    release() {
      exports.wipe();
      if (spares.length < MAX_SPARES) spares.push(exports);
    },
  };
}
