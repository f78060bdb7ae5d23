// The agent holds the password cache and dismounts volumes that are idle, or before sleep and shutdown.
// There is one for each user at most, and none while there is nothing to hold.

import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { protectionWarning } from "../../crypto/secret-memory.js";
import { isListening } from "../../disk/nbd/server-socket.js";
import { TrackzeroError } from "../../errors.js";
import { dismountSlot } from "../dismount.js";
import { survivesItsKeeper } from "../keeper/orphan.js";
import { answerRequests, ask, type Fields } from "../runtime/messages.js";
import { readSlots, type Slot } from "../runtime/slots.js";
import { passwordCache } from "./cache.js";
import { agentSocket, cacheSocket, wakeAgent } from "./client.js";
import { canWatchPower, type PowerEvent, watchPower } from "./logind.js";
import { offerSecrets } from "./secret-socket.js";
import { sleepClock } from "./sleep-clock.js";

const TICK_MS = 1000;
const ANSWER_PATIENCE_MS = 10_000;
const OFFER_NAME = /^offer-[0-9a-f]{8}$/;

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
  const [socketPath, cachePath] = [await agentSocket(), await cacheSocket()];
  let requests = 0;
  let arriving = 0;
  let ending: Promise<void> | undefined;

  // Without logind, a sleep shows only afterwards. Nothing that was cached before it is given out or kept.
  const hasSlept = sleepClock();
  function entries(): Buffer[] {
    if (hasSlept()) cache.wipe();
    return cache.entries();
  }

  /** Takes a password only once the next sleep is sure to be heard of, or the user can be told that it is not. */
  async function takePassword(from: unknown): Promise<Fields> {
    if (typeof from !== "string" || !OFFER_NAME.test(from)) throw new TrackzeroError("That is no password.");
    const obstacle = await power.obstacle();
    if (hasSlept()) cache.wipe();
    if (ending) return { ending: true };
    if (power.isUnderWay() || !(await cache.add(join(dirname(socketPath), from)))) {
      return { warnings: ["The password is not cached: the machine is about to sleep, or the cache was just wiped."] };
    }
    const late =
      obstacle && `The cached password is wiped only after a sleep, and hibernation would save it: ${obstacle}.`;
    return { warnings: [protectionWarning(), late].filter((warning) => warning !== undefined) };
  }

  async function answer(request: Fields): Promise<Fields> {
    requests += 1;
    await offering;
    if (request.type === "fetch") {
      arriving += 1;
      return takePassword(request.from).finally(() => arriving--);
    }
    if (request.type === "wipe") {
      const wiped = cache.wipe();
      await stopAnswering();
      return { wiped };
    }
    // "recall" tells this agent from one of release 0.1.0, which answers it with its passwords.
    if (request.type === "watch" || request.type === "recall") return {};
    throw new TrackzeroError("The agent does not know this request.");
  }

  let wipeWanted = false;
  async function dismount(slot: Slot, force: boolean): Promise<void> {
    const done = await dismountSlot(slot, { force }).catch(() => undefined);
    if (done && slot.autoDismount.wipeCache && cache.wipe() > 0) wipeWanted = true;
  }

  async function prepare(event: PowerEvent): Promise<void> {
    cache.wipe();
    for (const slot of await liveSlots()) {
      const { onSleep, force } = slot.autoDismount;
      if (event === "shutdown" || onSleep) await dismount(slot, force || event === "shutdown");
    }
  }

  let hearsPower = canWatchPower();
  const power = watchPower({ prepare, onLost: cache.wipe });
  const control = answerRequests(socketPath, answer);
  const offering = control.then(() => offerSecrets(cachePath, entries));
  // The control socket goes last: while it is there, no other agent starts.
  function stopAnswering(): Promise<void> {
    ending ??= offering.then((withdraw) => withdraw()).finally(async () => (await control).close());
    return ending;
  }
  try {
    await offering;
    onListening();
    while (!ending && !wipeWanted && existsSync(socketPath)) {
      const requestsBefore = requests;
      const slots = await liveSlots();
      for (const slot of await idleSlots(slots)) await dismount(slot, slot.autoDismount.force);
      // A bus that has been there comes back.
      hearsPower ||= canWatchPower();
      const watching = slots.some(({ autoDismount }) => hearsPower || autoDismount.idleMinutes > 0);
      if (entries().length + arriving === 0 && !watching && requests === requestsBefore && !isAwaited()) break;
      await sleep(TICK_MS);
      power.mend();
    }
  } finally {
    cache.wipe();
    await stopAnswering().finally(power.stop);
  }
  // As after `wipe-cache`, a fresh agent takes over the mounts that are left.
  if (wipeWanted) for (const { autoDismount } of await liveSlots()) await wakeAgent(autoDismount);
}
