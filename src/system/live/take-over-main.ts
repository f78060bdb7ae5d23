// The program that the Debian package runs once it is unpacked: it points an unfinished conversion's units at this
// copy of trackzero, so that the copy which began the conversion can be removed.
import { errorMessage } from "../../errors.js";
import { readOrder } from "./request-and-outcome.js";
import { installService } from "./service.js";

function say(message: string): void {
  process.stderr.write(`trackzero: ${message}\n`);
}

try {
  // An order that we cannot read may be a later release's, and then stays with that release.
  if (await readOrder({ onWarning: say })) {
    await installService();
    say("the system drive's unfinished conversion now uses this package.");
  }
} catch (error) {
  say(errorMessage(error));
  process.exitCode = 1;
}
