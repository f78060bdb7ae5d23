// What commands ask of the agent.

import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { secretBytes } from "../../crypto/secret-memory.js";
import { TrackzeroError } from "../../errors.js";
import { runtimeFolder } from "../../host/folders.js";
import type { Observer } from "../../progress.js";
import { type Credentials, kdfPassword } from "../../volume/unlock/credentials.js";
import { leaveInBackground, startInBackground } from "../runtime/background.js";
import { ask, type Fields } from "../runtime/messages.js";
import { type AutoDismount, readSlots } from "../runtime/slots.js";
import { decodeEntry, ENTRY_BYTES, encodeEntry, MAX_CACHED } from "./cache.js";
import { canWatchPower } from "./logind.js";
import { fetchSecrets, offerSecrets } from "./secret-socket.js";

const ANSWER_PATIENCE_MS = 60_000;
const START_ATTEMPTS = 3;

export async function agentSocket(): Promise<string> {
  return join(await runtimeFolder(), "agent");
}

/** Where the agent offers its cache. */
export async function cacheSocket(): Promise<string> {
  return join(await runtimeFolder(), "agent-cache");
}

async function askIfRunning(request: Fields): Promise<Fields | undefined> {
  return ask(await agentSocket(), request, ANSWER_PATIENCE_MS);
}

/** Starts the agent if need be. It stays for as long as our channel to it is open, and then while it has work. */
async function tell(request: Fields): Promise<Fields> {
  const reply = await askIfRunning(request);
  if (reply && !reply.ending) return reply;
  for (let attempt = 0; attempt < START_ATTEMPTS; attempt++) {
    const agent = startInBackground(new URL("main.js", import.meta.url));
    try {
      await Promise.race([once(agent, "message"), once(agent, "exit")]);
      const firstReply = await askIfRunning(request);
      if (firstReply && !firstReply.ending) return firstReply;
    } finally {
      leaveInBackground(agent);
    }
  }
  throw new TrackzeroError("The background agent does not start.");
}

/**
 * An agent of release 0.1.0 may outlive an upgrade. It gives its passwords as text, leaves them unlocked, and keeps
 * them during sleep. Today's answers this request with none.
 */
async function passwordsOfOldAgent(): Promise<Credentials[] | undefined> {
  const entries = (await askIfRunning({ type: "recall" }))?.entries;
  if (!Array.isArray(entries)) return undefined;
  return entries.map(({ password, pim }) => ({ password: Buffer.from(String(password), "base64"), pim: Number(pim) }));
}

/** Returns the agent's warnings. */
async function handOver(credentials: Credentials): Promise<string[]> {
  const password = await kdfPassword(credentials);
  const entry = encodeEntry(password, credentials.pim ?? 0);
  password.fill(0);
  const from = `offer-${randomBytes(4).toString("hex")}`;
  try {
    const withdraw = await offerSecrets(join(await runtimeFolder(), from), () => [entry]);
    const { warnings } = await tell({ type: "fetch", from }).finally(withdraw);
    return Array.isArray(warnings) ? warnings.map(String) : [];
  } finally {
    entry.fill(0);
  }
}

/** `onWarning` hears if the password is not locked in memory, or will not be wiped before a sleep. */
export async function cachePassword(credentials: Credentials, { onWarning }: Observer = {}): Promise<void> {
  const inherited = await passwordsOfOldAgent();
  if (inherited) await wipePasswordCache();
  for (const earlier of inherited?.toReversed() ?? []) await handOver(earlier);
  for (const warning of await handOver(credentials)) onWarning?.(warning);
}

/** The passwords in the agent's cache, the newest first. Each is a buffer of its own, which the caller may wipe. */
export async function cachedPasswords(): Promise<Credentials[]> {
  const buffer = secretBytes(MAX_CACHED * ENTRY_BYTES);
  try {
    const lengthBytes = await fetchSecrets(await cacheSocket(), buffer);
    if (lengthBytes === undefined) return (await passwordsOfOldAgent()) ?? [];
    const passwords: Credentials[] = [];
    for (let at = 0; at < lengthBytes; at += ENTRY_BYTES) {
      passwords.push(decodeEntry(buffer.subarray(at, Math.min(at + ENTRY_BYTES, lengthBytes))));
    }
    return passwords;
  } finally {
    buffer.fill(0);
  }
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
  // The agent ends too, which is all that clears the memory of an old one. A fresh one takes over its mounts.
  const reply = await askIfRunning({ type: "wipe" });
  if (reply === undefined) return 0;
  for (const { autoDismount } of await readSlots()) await wakeAgent(autoDismount);
  return Number(reply.wiped);
}
