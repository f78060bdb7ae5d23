import test from "ava";
import { convertUnderScribbler } from "../../support/live/fence.js";

test.serial("live, with a cascade", convertUnderScribbler, { layout: "gap", flags: ["--cipher", "aes-twofish"] });
test.serial("live, on GPT", convertUnderScribbler, { layout: "gpt" });
test.serial("live, from sector 63", convertUnderScribbler, { layout: "sector63" });
