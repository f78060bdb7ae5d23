import { once } from "node:events";
import { join } from "node:path";
import { TrackzeroError } from "../errors.js";
import { runtimeFolder } from "../host/folders.js";
import type { Observer } from "../progress.js";
import { type Credentials, kdfPassword } from "../volume/credentials.js";
import { startInBackground } from "./background.js";
import { canWatchPower } from "./logind.js";
import { ask, type Fields } from "./messages.js";
import { type AutoDismount, readSlots } from "./slots.js";

const ANSWER_PATIENCE_MS = 60_000;
const START_ATTEMPTS = 3;

/** A cached password as it travels: what the KDF takes, keyfiles included, in base64. */
export interface CacheEntry {
  readonly password: string;
  readonly pim: number;
}

export async function agentSocket(): Promise<string> {
  return join(await runtimeFolder(), "agent");
}

async function askIfRunning(request: Fields): Promise<Fields | undefined> {
  return ask(await agentSocket(), request, ANSWER_PATIENCE_MS);
}

/** Starts the agent if need be. It stays for as long as our channel to it is open, and then while it has work. */
async function tell(request: Fields): Promise<void> {
  if (await askIfRunning(request)) return;
  for (let attempt = 0; attempt < START_ATTEMPTS; attempt++) {
    const agent = startInBackground("agent-main.js");
    try {
      await Promise.race([once(agent, "message"), once(agent, "exit")]);
      if (await askIfRunning(request)) return;
    } finally {
      if (agent.connected) agent.disconnect();
      agent.unref();
    }
  }
  throw new TrackzeroError("The background agent does not start.");
}

export async function cachePassword(credentials: Credentials): Promise<void> {
  const password = await kdfPassword(credentials);
  const entry: CacheEntry = { password: password.toString("base64"), pim: credentials.pim ?? 0 };
  password.fill(0);
  await tell({ type: "cache", ...entry });
}

/** The passwords in the agent's cache, the newest first. */
export async function cachedPasswords(): Promise<Credentials[]> {
  const entries = ((await askIfRunning({ type: "recall" }))?.entries ?? []) as CacheEntry[];
  return entries.map(({ password, pim }) => ({ password: Buffer.from(password, "base64"), pim }));
}

/** Makes sure that an agent is watching a new mount, if there is anything to watch for. */
export async function wakeAgent({ idleMinutes, onSleep }: AutoDismount, { onWarning }: Observer = {}): Promise<void> {
  const hearsPower = canWatchPower();
  if (onSleep && !hearsPower) {
    onWarning?.("The volume will not be dismounted before sleep: that needs systemd-logind and dbus-monitor.");
  }
  if (idleMinutes > 0 || hearsPower) await tell({ type: "watch" });
}

/** Empties the password cache, and returns how many passwords it held. */
export async function wipePasswordCache(): Promise<number> {
  // The agent ends, since nothing else erases every copy that JavaScript has made. A fresh one takes over its mounts.
  const reply = await askIfRunning({ type: "wipe" });
  if (reply === undefined) return 0;
  for (const { autoDismount } of await readSlots()) await wakeAgent(autoDismount);
  return Number(reply.wiped);
}
