import test from "ava";
import { convertUnderScribbler } from "../../support/live/fence.js";

test.serial("live, with a cascade", convertUnderScribbler, { layout: "gap", flags: ["--cipher", "aes-twofish"] });
