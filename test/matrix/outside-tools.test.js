// More stories of our commands among outside tools than `npm test` has time for.
import test from "ava";
import * as library from "../../dist/src/index.js";
import { scratch } from "../support/cli.js";
import { explore } from "../support/outside-stories.js";

for (const seed of [1, 2, 3, 4, 5]) {
  test.serial(`seed ${seed}: whatever could be recovered before a command still can be`, async (t) => {
    t.true((await explore(library, scratch(t), seed, 30)).includes("done"));
  });
}
