// The process behind password-reader.ts. Its argument holds the command's flags, and so no secret.
import { protectSecrets } from "../crypto/secret-memory.js";
import { offerSecrets } from "../mount/agent/secret-socket.js";
import { toFailure } from "../mount/runtime/messages.js";
import { takeOutPasswords } from "../mount/runtime/password-envelope.js";
import { readOpenRequest } from "./open-options.js";
import type { ReaderJob, ReaderReport } from "./password-reader.js";

protectSecrets();
const { flags, writable, socketPath } = JSON.parse(process.argv[2] ?? "") as ReaderJob;
let withdraw = async (): Promise<void> => {};
process.once("disconnect", () => withdraw().finally(() => process.exit()));
try {
  const { envelope, passwords } = takeOutPasswords(await readOpenRequest(flags, writable));
  withdraw = await offerSecrets(socketPath, () => passwords);
  process.send?.({ envelope } satisfies ReaderReport);
} catch (error) {
  process.send?.({ failure: toFailure(error) } satisfies ReaderReport, () => process.exit());
}
