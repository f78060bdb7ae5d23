// A process that protects its secrets as a keeper does. It keys and uses the cipher that each message names.
import { closeSync, openSync, readSync } from "node:fs";
import { createDataCipher } from "../../dist/src/crypto/modes/modes.js";
import { protectionWarning, protectSecrets, secretBytes } from "../../dist/src/crypto/secret-memory.js";

protectSecrets();
let cipher;
let answer;
// A signal has the kernel save the processor's registers on the stack.
process.on("SIGWINCH", () => answer());
process.on("message", ({ name, mode, keyFile }) => {
  cipher?.wipe();
  let ciphertext;
  if (name !== undefined) {
    const [key, fd, data] = [secretBytes(256), openSync(keyFile, "r"), Buffer.alloc(4096)];
    readSync(fd, key);
    closeSync(fd);
    cipher = createDataCipher(name, mode, key);
    key.fill(0);
    cipher.encrypt(data, 1);
    ciphertext = data.toString("hex");
    cipher.decrypt(data, 1);
  }
  answer = () => process.send({ ciphertext, warning: protectionWarning() });
  process.kill(process.pid, "SIGWINCH");
});
