// GRUB and Linux over a loader that had to move, on the machines that test/vm/loader leaves out.
import test from "ava";
import { testHibernationOn, testLinuxOn } from "../../support/loader/moved-linux.js";

testLinuxOn(test, "540 KiB", { rescue: true });
testLinuxOn(test, "a reserved page at 0x8F000");
testLinuxOn(test, "540 KiB and no memory map");
testHibernationOn(test, "540 KiB");
testHibernationOn(test, "a reserved page that release 0.1.0 sat on", { fromRelease: true });
