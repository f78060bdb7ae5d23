import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { createXts } from "../../dist/src/crypto/modes/xts.js";
import { buildGcryptPeer } from "../../test/support/gcrypt-peer.js";

const MEGABYTE = 1e6;
/** As large as the libgcrypt peer's. */
const BUFFER_BYTES = 1024 * 1024;

function ourBytesPerSecond(name, direction, seconds) {
  const cipher = createXts(name, randomBytes(64));
  const data = randomBytes(BUFFER_BYTES);
  const startMs = performance.now();
  let bytes = 0;
  for (; performance.now() - startMs < 1000 * seconds; bytes += data.length) cipher[direction](data, bytes / 512);
  const elapsedMs = performance.now() - startMs;
  cipher.wipe();
  return (1000 * bytes) / elapsedMs;
}

/** `openssl speed` takes whole seconds, and never changes the tweak. */
function opensslBytesPerSecond() {
  const args = ["speed", "-mr", "-elapsed", "-seconds", "1", "-bytes", "512", "-evp", "aes-256-xts"];
  const report = execFileSync("openssl", args, { encoding: "utf8", stdio: ["ignore", "pipe", "ignore"] });
  return Number(/^\+F:.*:([\d.]+)$/m.exec(report)[1]);
}

export default {
  name: "ciphers",
  title: "XTS in memory, 512-byte units, one thread",
  async run({ folder, rounds, small }) {
    const seconds = small ? 0.05 : 0.5;
    const gcrypt = buildGcryptPeer(folder);
    const contests = [
      { name: "aes", direction: "encrypt", peer: "openssl speed", target: "2,000 MB/s or better" },
      { name: "serpent", direction: "encrypt", peer: "libgcrypt", target: "2 times the peer" },
      { name: "serpent", direction: "decrypt", peer: "libgcrypt", target: "2 times the peer" },
      { name: "twofish", direction: "encrypt", peer: "libgcrypt", target: "level with the peer" },
      { name: "twofish", direction: "decrypt", peer: "libgcrypt", target: "level with the peer" },
    ];
    return contests.map(({ name, direction, peer, target }) => {
      const [ours, theirs] = [[], []];
      for (let round = 0; round < rounds; round++) {
        ours.push(ourBytesPerSecond(name, direction, seconds) / MEGABYTE);
        const rate = name === "aes" ? opensslBytesPerSecond() : gcrypt.bytesPerSecond(name, direction, seconds);
        theirs.push(rate / MEGABYTE);
      }
      return { work: `${name}-xts, ${direction}`, peer, unit: "MB/s", ours, theirs, better: "higher", target };
    });
  },
};
