import test from "ava";
import { layoutWarning, machineLayout } from "../../../dist/src/system/keys/keyboard.js";
import { fileWith, scratch } from "../../support/cli.js";

test("a password is warned of only if the layout moves one of its characters", (t) => {
  for (const [layout, moving, steady] of [
    ["de", "laZy", "quick fox 1234!"],
    ["de-latin1", "well-known", "wellknown"],
    ["fr", "horse 7", "horse+pony"],
    ["fr_CH", "pony", "quick 42"],
    ["gb", "me@home", "lazy-quiz_42!"],
    ["us-dvorak", "horse", "mama 42"],
    [undefined, "me@home", "Lazy-quiz_42!"],
    ["klingon", "no #1", "Lazy quiz 42"],
  ]) {
    t.regex(layoutWarning(Buffer.from(moving), layout), /keyboard layouts/, layout);
    t.is(layoutWarning(Buffer.from(steady), layout), undefined, layout);
  }
  t.is(layoutWarning(Buffer.from('Lazy "quiz" #42@'), "us"), undefined);
});

test("the warning names the layout, and is the same whichever characters move", (t) => {
  t.regex(layoutWarning(Buffer.from("y"), "de"), /this machine's is de,/);
  t.is(layoutWarning(Buffer.from("y"), "de"), layoutWarning(Buffer.from("z-#"), "de"));
});

test("the layout comes from the environment, or else from the first file that names one", (t) => {
  const folder = scratch(t);
  const debian = fileWith(folder, "keyboard", '# XKBLAYOUT="it"\nXKBLAYOUT="us,de"\nXKBVARIANT="dvorak,"\n');
  const systemd = fileWith(folder, "vconsole.conf", "FONT=x\nKEYMAP=fr-latin9\n");
  t.is(machineLayout({ XKB_DEFAULT_LAYOUT: "ch,us" }, [debian]), "ch");
  t.is(machineLayout({}, [debian, systemd]), "us-dvorak");
  t.is(machineLayout({}, [`${debian}.absent`, systemd]), "fr-latin9");
  t.is(machineLayout({}, []), undefined);
});
