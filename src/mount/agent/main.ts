// The agent's process.

import { becomeBackground } from "../runtime/background.js";
import { runAgent } from "./agent.js";

becomeBackground("trackzero-agent");
await runAgent(
  () => process.send?.("listening", undefined, undefined, () => {}),
  () => process.connected,
);
