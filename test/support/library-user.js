// A program that stays alive after using the library. Each message names a step; passwords come from files, as bytes.
import { closeSync, openSync, readSync } from "node:fs";
import { runTool } from "../../dist/src/host/run.js";

const trackzero = await import("../../dist/src/index.js");

let passwords = [];
let held;

const STEPS = {
  readPasswords(paths, pim) {
    passwords = paths.map((path) => {
      const [bytes, fd] = [Buffer.from(new ArrayBuffer(128)), openSync(path, "r")];
      const password = bytes.subarray(0, readSync(fd, bytes));
      closeSync(fd);
      return { password, pim };
    });
  },
  wipePasswords() {
    for (const { password } of passwords) password.fill(0);
  },
  /** Calls the library with a path, the credentials and options. What can be closed stays open. */
  async call(name, path, options) {
    held = await trackzero[name](path, ...passwords, options);
  },
  /** As a key reaches dmsetup. */
  feedTool: () => runTool("wc", [], { input: passwords[0].password }),
  close: () => held.close(),
  dismount: (path) => trackzero.dismountVolume(path),
  async recall() {
    passwords = await trackzero.cachedPasswords();
  },
};

process.on("message", async ([step, ...args]) => {
  try {
    await STEPS[step](...args);
    process.send({});
  } catch (error) {
    process.send({ failure: error.message });
  }
});
