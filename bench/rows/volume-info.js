// A whole process that opens a default VeraCrypt volume, and one that rejects a wrong password.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { requireTool } from "../../dist/src/host/tools.js";
import { createVolume } from "../../dist/src/volume/index.js";

const PASSWORD = "a password for the benchmark";

async function seconds(program, args, opens, input = "") {
  const start = performance.now();
  const result = await execa(program, args, { input, reject: false });
  if ((result.exitCode === 0) !== opens) throw new Error(`${program} ended with ${result.exitCode}: ${result.stderr}`);
  return (performance.now() - start) / 1000;
}

export default {
  name: "volume-info",
  title: "Unlocking a volume",
  async run({ folder, rounds, small, binary }) {
    const [path, passwordFile] = [join(folder, "default.hc"), join(folder, "password")];
    await createVolume(path, { password: PASSWORD }, { sizeBytes: 1 << 20 });

    async function compare(password, count, ourFlags) {
      writeFileSync(passwordFile, password);
      const info = [binary, "volume", "info", path, "--password-file", passwordFile, ...ourFlags];
      const dump = ["tcryptDump", "-h", "sha512", "--veracrypt-pim", "485", path];
      const [ours, theirs] = [[], []];
      for (let round = 0; round < count; round++) {
        ours.push(await seconds(process.execPath, info, password === PASSWORD));
        theirs.push(await seconds(requireTool("cryptsetup"), dump, password === PASSWORD, `${password}\n`));
      }
      return { peer: "cryptsetup tcryptDump -h sha512 --veracrypt-pim 485", unit: "s", ours, theirs, better: "lower" };
    }

    const opening = await compare(PASSWORD, rounds, []);
    const rejecting = await compare("wrong", 1, small ? ["--hash", "sha512"] : []);
    return [
      { work: "volume info on a default VeraCrypt volume, no hints", ...opening, target: "twice as fast" },
      {
        work: "Rejecting a wrong password: ours tries every KDF and header, the peer one KDF and one header",
        ...rejecting,
        target: "measured",
      },
    ];
  },
};
