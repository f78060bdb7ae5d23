// Asks a FUSE file system how it is, since the mount table shows neither a dead driver nor one that has stopped writing.
import { access, constants, statfs } from "node:fs/promises";
import { errorCode } from "../../errors.js";
import type { Stack } from "../kernel/stack.js";
import { within } from "../runtime/waiting.js";

const ANSWER_PATIENCE_MS = 5000;
const DEAD: readonly unknown[] = ["ENOTCONN", "ECONNABORTED"];

/** A driver that is too busy to answer counts as working. */
export async function probeDriver({ reachable }: Stack): Promise<"working" | "read-only" | "dead"> {
  const mount = reachable.find(({ type }) => type.startsWith("fuse"));
  if (mount === undefined) return "working";
  const asking = statfs(mount.mountPoint).then(() => access(mount.mountPoint, constants.W_OK));
  const code = await within(ANSWER_PATIENCE_MS, asking.catch(errorCode));
  if (DEAD.includes(code)) return "dead";
  return code === "EROFS" && !mount.readOnly ? "read-only" : "working";
}
