// Compiles each AssemblyScript kernel to dist/kernels/NAME.wasm. Files in kernels/shared are only imported.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";

const SOURCES = "src/crypto/kernels";
const FLAGS = ["--runtime", "stub", "--enable", "simd", "--noAssert", "--use", "abort="];

export const inputs = [SOURCES];

async function compile(asc, root, file) {
  let binary;
  const { error, stderr } = await asc.main([join(SOURCES, file), "--baseDir", root, "-o", "kernel.wasm", ...FLAGS], {
    writeFile: (_name, contents) => {
      binary = contents;
    },
  });
  if (error) throw new Error(`${file} does not compile: ${error.message}\n${stderr}`);
  return binary;
}

/** V8 never inlines WebAssembly calls, and a call spills every register, so each helper without a loop is inlined. */
function optimise(binaryen, binary) {
  const module = binaryen.readBinary(binary);
  const { SIMD128, BulkMemory, BulkMemoryOpt, SignExt, MutableGlobals, NontrappingFPToInt } = binaryen.Features;
  module.setFeatures(SIMD128 | BulkMemory | BulkMemoryOpt | SignExt | MutableGlobals | NontrappingFPToInt);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(400);
  module.runPasses(["precompute", "simplify-globals", "vacuum", "inlining-optimizing"]);
  module.optimize();
  const optimised = module.emitBinary();
  module.dispose();
  return optimised;
}

export async function build(root) {
  const { default: asc } = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const target = join(root, "dist/kernels");
  rmSync(target, { recursive: true, force: true });
  mkdirSync(target, { recursive: true });
  for (const file of readdirSync(join(root, SOURCES)).filter((name) => name.endsWith(".ts"))) {
    writeFileSync(join(target, `${basename(file, ".ts")}.wasm`), optimise(binaryen, await compile(asc, root, file)));
  }
}
