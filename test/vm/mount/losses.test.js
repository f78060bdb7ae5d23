// On dm-crypt the kernel does the writing, and we must learn from it of each write that is lost.
import test from "ava";
import { loseWritesOnDmCrypt } from "../../support/dm-losses.js";

const ALL = ["ext4", "fat", "exfat", "ntfs"];

test("a full disk, a deleted container and a killed keeper are each reported, on every file system", (t) =>
  loseWritesOnDmCrypt(t, { full: ALL, deleted: ALL, killed: ALL, "full+killed": ["fat"], "deleted+killed": ["ext4"] }));
