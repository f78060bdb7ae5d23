// The agent's process.
import { runAgent } from "./agent.js";
import { becomeBackground } from "./background.js";

becomeBackground("trackzero-agent");
await runAgent(
  () => process.send?.("listening", undefined, undefined, () => {}),
  () => process.connected,
);
