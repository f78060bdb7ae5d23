// Each way of losing writes on dm-crypt, on each file system. A mount takes half a minute in an emulated guest.
import test from "ava";
import { loseWritesOnDmCrypt } from "../../support/dm-losses.js";

const ALL = ["ext4", "fat", "exfat", "ntfs"];

test.serial("a full disk fails the dismount, with or without the keeper", (t) =>
  loseWritesOnDmCrypt(t, { full: ALL, "full+killed": ["fat"] }),
);

test.serial("a deleted container is not given up and can be saved, with or without the keeper", (t) =>
  loseWritesOnDmCrypt(t, { deleted: ALL, "deleted+killed": ["ext4"] }),
);

test.serial("a killed keeper is reported, and loses nothing", (t) => loseWritesOnDmCrypt(t, { killed: ALL }));
