// Helpers for scenarios: reading a drive's status, and checking that its encrypted part holds no plaintext.
import assert from "node:assert/strict";
import { findPlaintext } from "../plaintext-scan.js";
import type { Stage, TestDisk } from "../scenario.js";

/** What scenarios use of `system status --json`. */
export interface DriveStatus {
  readonly state: string;
  readonly scopeOffset: number;
  readonly scopeSize: number;
  readonly encryptedBytes: number;
  readonly gainedOffset?: number;
  readonly loader: string;
}

export async function statusOf(s: Stage, disk: TestDisk): Promise<DriveStatus> {
  return JSON.parse((await s.trackzero(["system", "status", disk.path, "--json"])).stdout) as DriveStatus;
}

/** Fails if the converted part of the key scope holds a marker, or anything else that is not ciphertext. */
export function expectNoPlaintext(s: Stage, disk: TestDisk, markers: readonly string[] = []): Promise<void> {
  return s.step("Search the encrypted sectors for plaintext", async () => {
    const { state, scopeOffset, encryptedBytes, gainedOffset } = await statusOf(s, disk);
    assert.notEqual(state, "altered", "A partition inside the key scope holds plaintext.");
    assert.ok(encryptedBytes > 0, "Nothing on the drive is encrypted.");
    const range = { startBytes: scopeOffset, sizeBytes: encryptedBytes, zerosFromBytes: gainedOffset };
    const wanted = [...s.subject.markers, ...markers];
    const finding = await s.withDevice(disk, (device) => findPlaintext(device, range, wanted, s.signal));
    assert.ok(!finding, `Sector ${finding?.sector}, inside the key scope, holds ${finding?.kind}.`);
  });
}
