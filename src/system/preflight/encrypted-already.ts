// Refuses to set up a disk that has key data, and says what that disk needs instead.
import type { BlockDevice } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import { findDescriptor, refuseIfOursButLost } from "../drive/drive.js";
import { foreignState } from "../drive/foreign-marks.js";
import { FORGET_ADVICE } from "./first-track.js";
import { statusOf } from "./status.js";

export async function refuseIfEncrypted(device: BlockDevice): Promise<void> {
  if (await findDescriptor(device)) {
    const { state, problems } = await statusOf(device);
    const [problem] = problems;
    if (state === "altered" && problem) {
      const reason = `The disk still has the key data of an earlier encryption by trackzero. ${problem.message}`;
      throw new RefusedError(reason, problem.remedy, problem.code);
    }
    throw new RefusedError(
      "The disk is already encrypted by trackzero, or on its way there.",
      state === "decrypting"
        ? "Its decryption is paused: `trackzero system encrypt` turns that round, and `system resume` finishes it."
        : "See how far with `trackzero system status`; go on with `system resume`, or back with `system decrypt`.",
      "already-encrypted",
    );
  }
  await refuseIfOursButLost(device);
  const state = await foreignState(device);
  if (state === undefined || state === "plain") return;
  throw new RefusedError(
    "The disk seems already encrypted by TrueCrypt or VeraCrypt: its first track holds their loader or key data.",
    "Decrypt it first: trackzero system decrypt DISK --journal FILE --rescue-iso THEIR_RESCUE_DISK\n" +
      `To turn a paused decryption of it round: trackzero system encrypt DISK --journal FILE\n${FORGET_ADVICE}`,
    "already-encrypted",
  );
}
