// The keeper's process. Its request, with the password, comes over the channel from the process that started it.
import { once } from "node:events";
import type { Progress } from "../progress.js";
import { becomeBackground } from "./background.js";
import { Keeper } from "./keeper.js";
import type { KeeperRequest } from "./keeper-open.js";
import { type Failure, toFailure } from "./messages.js";
import type { MountedVolume } from "./mounted-volume.js";

export type KeeperReport =
  | { readonly progress: Progress }
  | { readonly warning: string }
  | { readonly mounted: MountedVolume }
  | { readonly failure: Failure };

function report(message: KeeperReport): void {
  process.send?.(message, undefined, undefined, () => {});
}

becomeBackground("trackzero-keeper");
const cancelled = new AbortController();
let keeper: Keeper | undefined;
process.once("disconnect", () => cancelled.abort());
for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) {
  process.on(signal, () => {
    cancelled.abort();
    keeper?.dismount(true).catch(() => undefined);
  });
}
try {
  const [request] = (await once(process, "message", { signal: cancelled.signal })) as [KeeperRequest];
  keeper = await Keeper.start(request, {
    signal: cancelled.signal,
    onProgress: (progress) => report({ progress }),
    onWarning: (warning) => report({ warning }),
  });
  report({ mounted: keeper.describe() });
} catch (error) {
  report({ failure: toFailure(error) });
}
