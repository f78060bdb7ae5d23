import test from "ava";
import { convertUnderScribbler } from "../../support/live/fence.js";

test.serial("live, with a gap, under a writer that aims at the zone", convertUnderScribbler, { layout: "gap" });
test.serial("live, on GPT", convertUnderScribbler, { layout: "gpt" });
