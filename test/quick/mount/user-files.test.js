import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { readFavorites } from "../../../dist/src/mount/favorites.js";
import { changeSetting, DEFAULT_SETTINGS, readSettings } from "../../../dist/src/mount/settings.js";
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
  ]) {
    saved(t, "settings.json", contents);
    await t.throwsAsync(readSettings(), { message });
  }
  saved(t, "favorites.json", '{"favorites": [{"path": "/a"}, {"mountPoint": "/b"}]}');
  await t.throwsAsync(readFavorites(), { message: /Favourite 2 .* no path/ });
});

test.serial("a change keeps the other settings, in a private and versioned file", async (t) => {
  const path = saved(t, "settings.json", '{"readOnly": true, "driver": "fuse"}');
  await changeSetting("idle-minutes", ["0.5"]);
  await changeSetting("driver", []);
  await t.throwsAsync(changeSetting("history", ["perhaps"]), { name: "UsageError" });
  t.deepEqual(JSON.parse(readFileSync(path, "utf8")), { version: 1, readOnly: true, idleMinutes: 0.5 });
  t.is(statSync(path).mode & 0o077, 0);
});
