import test from "ava";
import { convertUnderScribbler } from "../../support/live/fence.js";

test.serial("live, under a writer and through a kill", convertUnderScribbler, { layout: "gap", andBack: false });
