// On dm-crypt the kernel does the writing, and we must learn of lost writes from it. test/matrix/mount has every case.
import test from "ava";
import { loseWritesOnDmCrypt } from "../../support/dm-losses.js";

test("a full disk under dm-crypt shows in list, and fails the dismount", (t) =>
  loseWritesOnDmCrypt(t, { full: ["ext4"] }));
