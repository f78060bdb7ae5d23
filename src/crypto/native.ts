// The addon's cryptography, where this machine can run it. Each function has a slower twin that runs anywhere.
import { type CryptoCalls, loadAddon } from "../host/addon.js";

let calls: CryptoCalls | undefined;

/** Empty without the addon. */
export function nativeCrypto(): CryptoCalls {
  if (!calls) {
    const addon = loadAddon();
    calls = typeof addon === "string" ? {} : addon;
  }
  return calls;
}
