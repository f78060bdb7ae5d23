import test from "ava";
import { keyfileList, parseSwitches } from "../../../dist/src/cli/truecrypt/switches.js";

test("short options cluster, and take their value attached or apart", (t) => {
  for (const args of [
    ["-tfpsecret"],
    ["-tf", "-p", "secret"],
    ["--text", "--force", "--password=secret"],
    ["-tf", "/P", "secret"],
  ]) {
    const switches = parseSwitches(args);
    t.deepEqual([switches.has("text"), switches.has("force"), switches.value("password")], [true, true, "secret"]);
  }
});

test("letter case counts in Unix options alone", (t) => {
  t.deepEqual(["change", "create", "cache"].map(parseSwitches(["-C", "/C"]).has), [true, false, true]);
  t.throws(() => parseSwitches(["-D"]), { name: "UsageError" });
});

test("a value is never taken for a switch, nor a path for one", (t) => {
  const switches = parseSwitches(["/p", "/q", "-k", "-d", "/data/volume.tc", "/mnt", "--", "/s"]);
  t.deepEqual([switches.value("password"), switches.value("keyfiles")], ["/q", "-d"]);
  t.deepEqual(switches.operands, ["/data/volume.tc", "/mnt", "/s"]);
  t.false(switches.has("quit") || switches.has("dismount") || switches.has("silent"));
});

test("an optional value is taken only if it is one", (t) => {
  const switches = parseSwitches(["/a", "volume.tc", "/c", "N", "/dx", "/q", "preferences", "-d", "y"]);
  t.deepEqual(["auto", "cache", "dismount", "quit"].map(switches.values), [[""], ["N"], ["x", ""], ["preferences"]]);
  t.deepEqual(switches.operands, ["volume.tc", "y"]);
});

test("errors name the option and never its value", (t) => {
  for (const args of [["--pasword=secret"], ["-Psecret"], ["--quick=secret"], ["-p"]]) {
    t.notRegex(t.throws(() => parseSwitches(args), { name: "UsageError" }).message, /secret/);
  }
});

test("two commas in a keyfile list stand for one", (t) => {
  t.deepEqual(keyfileList(["a,b,,c,d", "", "e"]), ["a", "b,c", "d", "e"]);
});

test("-tc formats only on a line that could mean nothing else", (t) => {
  t.false(parseSwitches(["-t", "-tc", "--non-interactive", "/dev/sdb1"]).has("create"));
  t.true(parseSwitches(["-tc", "--size=5M", "new.tc"]).has("create"));
  t.is(parseSwitches(["-p", "-tc", "old.tc"]).value("password"), "-tc");
});
