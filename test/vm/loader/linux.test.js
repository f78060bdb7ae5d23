// GRUB and Linux over a loader that had to move. test/matrix/loader has more machines.
import test from "ava";
import { testEscapeOn, testLinuxOn } from "../../support/loader/moved-linux.js";

testLinuxOn(test, "540 KiB");
testLinuxOn(test, "a reserved page at 0x8F000", { rescue: true });
testEscapeOn(test, "540 KiB");
