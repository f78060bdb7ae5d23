// The command tree on Windows. This file's process is told that it runs there.
import test from "ava";
import { buildProgram, COMMANDS } from "../../../dist/src/cli/program.js";

test("the volume commands and a few others are offered, and each of the rest says that it needs Linux", async (t) => {
  const real = process.platform;
  Object.defineProperty(process, "platform", { value: "win32" });
  t.teardown(() => Object.defineProperty(process, "platform", { value: real }));
  const verbs = "create info export ls get put passwd backup-header restore-header migrate".split(" ");
  const others = ["keyfile generate", "escrow list", "escrow reset", "selftest", "benchmark", "completion"];
  const portable = [...verbs.map((verb) => `volume ${verb}`), ...others];
  const program = await buildProgram(() => false);
  for (const { name } of COMMANDS) {
    const parsing = () => program.parseAsync(name.split(" "), { from: "user" });
    const message = `\`trackzero ${name}\` needs Linux, and this is Windows.`;
    if (portable.includes(name)) await t.notThrowsAsync(parsing);
    else await t.throwsAsync(parsing, { code: "needs-linux", message: (said) => said.startsWith(message) });
  }
});
