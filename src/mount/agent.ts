// The agent holds the password cache and dismounts volumes that are idle, or before sleep and shutdown.
// There is one for each user at most, and none while there is nothing to hold.
import { timingSafeEqual } from "node:crypto";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { isListening } from "../disk/nbd-server-socket.js";
import { TrackzeroError } from "../errors.js";
import { agentSocket, type CacheEntry, wakeAgent } from "./agent-client.js";
import { dismountSlot } from "./dismount.js";
import { survivesItsKeeper } from "./list.js";
import { canWatchPower, type PowerEvent, watchPower } from "./logind.js";
import { answerRequests, ask, type Fields } from "./messages.js";
import { readSlots, type Slot } from "./slots.js";

const TICK_MS = 1000;
const ANSWER_PATIENCE_MS = 10_000;
/** Each one costs a whole search of the KDFs when it does not fit. */
const MAX_CACHED = 8;

function passwordCache(): { add(request: Fields): void; entries(): CacheEntry[]; size(): number; wipe(): number } {
  let cached: { password: Buffer; pim: number }[] = [];
  return {
    add({ password: encoded, pim }) {
      if (typeof encoded !== "string" || !Number.isSafeInteger(pim)) throw new TrackzeroError("That is no password.");
      const password = Buffer.from(encoded, "base64");
      const same = (other: Buffer): boolean => other.length === password.length && timingSafeEqual(other, password);
      const others = cached.filter((entry) => entry.pim !== pim || !same(entry.password)).slice(0, MAX_CACHED - 1);
      for (const entry of cached) if (!others.includes(entry)) entry.password.fill(0);
      cached = [{ password, pim: pim as number }, ...others];
    },
    entries: () => cached.map(({ password, pim }) => ({ password: password.toString("base64"), pim })),
    size: () => cached.length,
    wipe: () => cached.splice(0).map(({ password }) => password.fill(0)).length,
  };
}

/** Returns a function that says which of the mounts have been idle for their time. */
function idleClock(): (slots: readonly Slot[]) => Promise<Slot[]> {
  let seen = new Map<string, { count: unknown; sinceMs: number }>();
  return async (slots) => {
    const before = seen;
    seen = new Map();
    const idle: Slot[] = [];
    for (const slot of slots.filter(({ autoDismount }) => autoDismount.idleMinutes > 0)) {
      const reply = await ask(slot.controlSocket, { type: "activity" }, ANSWER_PATIENCE_MS).catch(() => undefined);
      const last = before.get(slot.folder);
      const sinceMs = reply && last && last.count === reply.count ? last.sinceMs : performance.now();
      // One that turns out to be busy starts its time again.
      if (performance.now() - sinceMs >= slot.autoDismount.idleMinutes * 60_000) idle.push(slot);
      else seen.set(slot.folder, { count: reply?.count, sinceMs });
    }
    return idle;
  };
}

/** The mounts that work. What a crash has left is for `list` to clear, where somebody sees its warning. */
async function liveSlots(): Promise<Slot[]> {
  const slots = await readSlots();
  const live = await Promise.all(
    slots.map(async (slot) => (await isListening(slot.controlSocket)) || survivesItsKeeper(slot)),
  );
  return slots.filter((_, index) => live[index]);
}

/** Runs the agent until it has nothing to hold and `isAwaited` no longer holds. */
export async function runAgent(onListening: () => void, isAwaited: () => boolean): Promise<void> {
  const cache = passwordCache();
  const idleSlots = idleClock();
  const socketPath = await agentSocket();
  let requests = 0;
  let wiped = false;

  async function answer(request: Fields): Promise<Fields> {
    requests += 1;
    if (request.type === "recall") return { entries: cache.entries() };
    if (request.type === "wipe") {
      wiped = true;
      await control.close();
      return { wiped: cache.wipe() };
    }
    if (request.type === "cache") cache.add(request);
    else if (request.type !== "watch") throw new TrackzeroError("The agent does not know this request.");
    return {};
  }

  let wipeWanted = false;
  async function dismount(slot: Slot, force: boolean): Promise<void> {
    const done = await dismountSlot(slot, { force }).catch(() => undefined);
    if (done && slot.autoDismount.wipeCache && cache.wipe() > 0) wipeWanted = true;
  }

  async function prepare(event: PowerEvent): Promise<void> {
    for (const slot of await liveSlots()) {
      const { onSleep, force } = slot.autoDismount;
      if (event === "shutdown" || onSleep) await dismount(slot, force || event === "shutdown");
    }
  }

  const control = await answerRequests(socketPath, answer);
  const hearsPower = canWatchPower();
  const stopWatching = hearsPower ? watchPower(prepare) : undefined;
  onListening();
  try {
    while (!wiped && !wipeWanted && existsSync(socketPath)) {
      const requestsBefore = requests;
      const slots = await liveSlots();
      for (const slot of await idleSlots(slots)) await dismount(slot, slot.autoDismount.force);
      const watching = slots.some(({ autoDismount }) => hearsPower || autoDismount.idleMinutes > 0);
      if (!watching && cache.size() === 0 && requests === requestsBefore && !isAwaited()) break;
      await sleep(TICK_MS);
    }
  } finally {
    if (!wiped) await control.close();
    cache.wipe();
    stopWatching?.();
  }
  // Only ending the process erases every copy of a password. A fresh agent takes over the mounts that are left.
  if (wipeWanted) for (const { autoDismount } of await liveSlots()) await wakeAgent(autoDismount);
}
