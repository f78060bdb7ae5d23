import { mock } from "node:test";
import test from "ava";
import { execa } from "execa";
import { stepDisplay } from "../../../dist/src/cli/step-display.js";
import { root } from "../../support/cli.js";

const REDRAW = "\r\x1b[K";

/** A display on a stream of the test's own, with a clock that only `pass` moves. */
function displayOn(t, stream) {
  let [text, nowMs] = ["", 0];
  mock.timers.enable({ apis: ["setInterval"] });
  mock.method(performance, "now", () => nowMs);
  const display = stepDisplay({ ...stream, write: (chunk) => (text += chunk) });
  t.teardown(() => {
    display.end();
    mock.reset();
  });
  function pass(seconds) {
    for (let second = 0; second < seconds; second++) {
      nowMs += 1000;
      mock.timers.tick(1000);
    }
  }
  return { ...display, pass, text: () => text };
}

test.serial("a log repeats a long step with its time, and says a notice once", (t) => {
  const { show, interject, pass, text } = displayOn(t, {});
  show({ label: "Preparing" });
  pass(6);
  interject("Warning: hot");
  pass(5);
  show({ label: "Copying", done: 1, total: 1 });
  pass(60);
  show({ label: "The guest is running", isNotice: true });
  pass(60);
  const steps = ["Preparing", "Preparing (5 s)", "Warning: hot", "Preparing (10 s)"];
  t.deepEqual(text().split("\n"), [...steps, "Copying [####################] 100%", "The guest is running", ""]);
});

test.serial("a terminal's one line ticks, keeps its time when it is cut, and obeys no label", (t) => {
  const { show, end, pass, text } = displayOn(t, { isTTY: true, columns: 30 });
  show({ label: "Preparing\x1b the Linux system" });
  pass(75);
  t.false(text().includes("\n"));
  t.is(text().split(REDRAW).at(-1), "Preparing\ufffd th... (1 min 15 s)");
  end();
  pass(60);
  t.is(text().split(REDRAW).at(-1), "Preparing\ufffd the Linux system (1 min 15 s)\n");
});

test.serial("nothing is drawn over a password prompt, or after a message", async (t) => {
  const program = `
    import { setTimeout as sleep } from "node:timers/promises";
    import { observed } from "./dist/src/cli/observer.js";
    import { say } from "./dist/src/cli/output.js";
    import { askSecret } from "./dist/src/cli/prompts.js";
    await observed(async ({ onProgress }) => {
      onProgress({ label: "First step" });
      say("Serving");
      await sleep(600);
      onProgress({ label: "Second step" });
      setTimeout(process.exit, 1500);
      await askSecret("Password");
    });`;
  const command = 'stty cols 80 rows 24; "$NODE" --input-type=module -e "$PROGRAM"';
  const env = { NODE: process.execPath, PROGRAM: program, SHELL: "/bin/sh" };
  const { stdout } = await execa("script", ["-qc", command, "/dev/null"], { cwd: root, env });
  t.regex(stdout, /First step\r\nServing.*Second step\r\n.*Password/s);
  t.notRegex(stdout, /Serving.*First step|Password.*Second step/s);
});
