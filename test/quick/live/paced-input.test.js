import { once } from "node:events";
import test from "ava";
import { pacedInput } from "../../../dist/src/system/behind-vm/paced-input.js";

test("a paste reaches the BIOS whole and in small pieces, and a function key in one", async (t) => {
  const [stream, pieces] = [pacedInput(), []];
  stream.on("data", (piece) => pieces.push(piece.toString()));
  stream.write("\x1b[15~");
  stream.end("a password of some length\r");
  await once(stream, "end");
  t.deepEqual(pieces, ["\x1b[15~", "a pass", "word o", "f some", " lengt", "h\r"]);
});
