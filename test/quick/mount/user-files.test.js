import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { readFavorites } from "../../../dist/src/mount/settings/favorites.js";
import { readHistory } from "../../../dist/src/mount/settings/history.js";
import { changeSetting, DEFAULT_SETTINGS, readSettings } from "../../../dist/src/mount/settings/settings.js";
import { scratch } from "../../support/cli.js";

function saved(t, name, contents) {
  process.env.XDG_CONFIG_HOME = process.env.XDG_STATE_HOME = scratch(t);
  const folder = join(process.env.XDG_CONFIG_HOME, "trackzero");
  mkdirSync(folder);
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

test.serial("settings are read as editors save them and as people spell them", async (t) => {
  const text =
    '{\r\n "Idle-Minutes": "15",\r\n "history": "Yes",\r\n "keyfiles": "~/clé",\r\n "mountOptions": "a, b"\r\n}\r\n';
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  const expected = { idleMinutes: 15, history: true, keyfiles: [join(homedir(), "clé")], mountOptions: ["a", "b"] };
  for (const contents of [text, `\ufeff${text}`, utf16, Buffer.from(utf16).swap16()]) {
    saved(t, "settings.json", contents);
    t.deepEqual(await readSettings(), { ...DEFAULT_SETTINGS, ...expected });
  }
});

test.serial("what cannot be understood is an error that names the cause", async (t) => {
  for (const [contents, message] of [
    ['{"idleMinuts": 5}', /"idleMinuts" is none of/],
    ['{"idleMinutes": "1.000"}', /takes a number/],
    ['{"idleMinutes": -1}', /takes a number/],
    ['{\n"history": true,\n}', /not JSON at line 3/],
    ['{"version": 2, "future": 1}', /newer trackzero/],
    [Buffer.from('{"keyfiles": "é"}', "latin1"), /not UTF-8/],
    ["[]", /object/],
    ['{"version": [2]}', /"version" is \[2\]\. It must be the number 1/],
  ]) {
    saved(t, "settings.json", contents);
    await t.throwsAsync(readSettings(), { message });
  }
  saved(t, "favorites.json", '{"favorites": [{"path": "/a"}, {"mountPoint": "/b"}]}');
  await t.throwsAsync(readFavorites(), { message: /Favourite 2 .* no path/ });
});

test.serial("a value of the wrong type never passes for a setting, a favourite or a volume", async (t) => {
  const files = [
    ["settings.json", readSettings, Object.keys(DEFAULT_SETTINGS), (field) => field],
    ["history.json", readHistory, ["volumes"], (field) => field],
    [
      "favorites.json",
      readFavorites,
      ["path", "mountPoint", "keyfiles", "hash", "readOnly", "system", "partition", "filesystem", "mountOptions"],
      (field) => ({ favorites: [{ path: "/a", ...field }] }),
    ],
  ];
  for (const [name, read, fields, documentWith] of files) {
    for (const field of fields) {
      for (const value of [{}, [true], [["auto"]], [1], -1]) {
        saved(t, name, JSON.stringify(documentWith({ [field]: value })));
        await t.throwsAsync(read(), { message: new RegExp(`${name} cannot be used\\. ${field} takes .*, not `) });
      }
    }
  }
});

test.serial("null means that a setting is not set, as it did in release 0.1.0", async (t) => {
  saved(t, "settings.json", '{"idleMinutes": null, "readOnly": true}');
  t.like(await readSettings(), { idleMinutes: 0, readOnly: true });
});

test.serial("a change keeps the other settings, in a private and versioned file", async (t) => {
  const path = saved(t, "settings.json", '{"readOnly": true, "driver": "fuse"}');
  await changeSetting("idle-minutes", ["0.5"]);
  await changeSetting("driver", []);
  await t.throwsAsync(changeSetting("history", ["perhaps"]), { name: "UsageError" });
  t.deepEqual(JSON.parse(readFileSync(path, "utf8")), { version: 1, readOnly: true, idleMinutes: 0.5 });
  t.is(statSync(path).mode & 0o077, 0);
});
