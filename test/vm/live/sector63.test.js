import test from "ava";
import { convertUnderScribbler } from "../../support/live/fence.js";

test.serial("live, from sector 63, under a writer that aims at the zone", convertUnderScribbler, {
  layout: "sector63",
});
