import { connect } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import test from "ava";
import { RefusedError } from "../../../dist/src/errors.js";
import { answerRequests, ask } from "../../../dist/src/mount/runtime/messages.js";
import { scratch } from "../../support/cli.js";

test("errors keep their kind, and other versions and malformed text are turned away unquoted", async (t) => {
  const path = join(scratch(t), "socket");
  t.is(await ask(path, {}), undefined);
  const server = await answerRequests(path, () => Promise.reject(new RefusedError("It is busy.", "Wait.")));
  t.teardown(server.close);
  await t.throwsAsync(ask(path, {}), { name: "RefusedError", message: "It is busy. Nothing was written.\nWait." });
  const send = async (text) => (await json(connect({ path }).end(text))).failure.message;
  t.regex(await send('{"version": 2}\n'), /Another version/);
  t.notRegex(await send('{"password": secret\n'), /secret/);
});
