// The keeper's process. Its request and the passwords come from the process that started it.
import { protectionWarning } from "../../crypto/secret-memory.js";
import type { Progress } from "../../progress.js";
import type { MountedVolume } from "../mounted-volume.js";
import { becomeBackground } from "../runtime/background.js";
import { type Failure, toFailure } from "../runtime/messages.js";
import { Keeper } from "./keeper.js";
import { withRequest } from "./request.js";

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
  keeper = await withRequest(cancelled.signal, (request) =>
    Keeper.start(request, {
      signal: cancelled.signal,
      onProgress: (progress) => report({ progress }),
      onWarning: (warning) => report({ warning }),
    }),
  );
  const warning = protectionWarning();
  if (warning !== undefined) report({ warning });
  report({ mounted: await keeper.describe() });
} catch (error) {
  report({ failure: toFailure(error) });
}
