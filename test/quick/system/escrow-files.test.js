// Escrow files that a person, an editor or a script has changed.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { findMachine } from "../../../dist/src/system/escrow/names.js";
import { readRecord } from "../../../dist/src/system/escrow/store.js";
import { fileWith, scratch } from "../../support/cli.js";

const [TIME, DRIVE_ID] = ["2026-01-31T12:00:00.000Z", "ab".repeat(16)];
const RECORDS = {
  settings: { recipients: ["age1"] },
  note: { disk: "/disk", folders: ["/fleet"] },
  reset: { machine: "web", driveId: DRIVE_ID, resetAt: TIME, by: "me" },
  machine: {
    ...{ machine: "web", driveId: DRIVE_ID, format: "veracrypt", cipher: "aes", sealed: "", checksum: "" },
    ...{ enrolledAt: TIME, retiredAt: TIME, decryptingSince: TIME, recipients: ["age1"], scopeOffset: 0, scopeSize: 9 },
  },
};

test("each field of the wrong type is named, with its file and what it must be", (t) => {
  const folder = scratch(t);
  for (const [kind, fields] of Object.entries(RECORDS)) {
    const sound = { version: 1, ...fields };
    const read = (record) => readRecord(kind, fileWith(folder, "record.json", JSON.stringify(record)));
    t.deepEqual(read(sound), sound);
    for (const [field, right] of Object.entries(sound)) {
      for (const value of [null, true, {}, [], [7], -1, typeof right === "string" ? 7 : `${right}`]) {
        const message = new RegExp(`record.json cannot be used\\. Its "${field}" is .+\\. It must be `);
        t.throws(() => read({ ...sound, [field]: value }), { name: "TrackzeroError", message });
      }
    }
    t.throws(() => read([sound]), { message: /It is a list .*, where an object/ });
  }
});

test("a private key in the place of the recipients is not repeated", (t) => {
  const path = fileWith(scratch(t), "escrow.json", '{"version": 1, "recipients": "AGE-SECRET-KEY-1"}');
  t.throws(() => readRecord("settings", path), { message: /"recipients" is text in quotes\. It must be a list[^A]*$/ });
});

test("a machine that is asked for by its drive id is not just missing when its record is damaged", (t) => {
  const folder = scratch(t);
  mkdirSync(join(folder, "machines"));
  fileWith(folder, "machines/web.json", JSON.stringify({ version: 1, ...RECORDS.machine, enrolledAt: "31/01/2026" }));
  t.throws(() => findMachine(folder, DRIVE_ID), { message: /web.json cannot be used.*"enrolledAt".*must be a date/ });
});
