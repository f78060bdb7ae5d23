import test from "ava";
import { parseSwitches } from "../../../dist/src/cli/truecrypt/parse.js";
import { BY_SPELLING, keyfileList } from "../../../dist/src/cli/truecrypt/switches.js";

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

test("a long option may be cut short while only one fits", (t) => {
  const switches = parseSwitches(["--m=ro", "--non", "--pass=x", "--key", "k", "--unm", "--pi=3"], "veracrypt");
  t.deepEqual(["mount-options", "password", "keyfiles", "pim"].map(switches.value), ["ro", "x", "k", "3"]);
  t.true(switches.has("non-interactive") && switches.has("dismount"));
  for (const word of ["--c", "--cre", "--m", "--p=x", "--new-p=x"]) {
    t.throws(() => parseSwitches([word]), { name: "UsageError", message: /could be --\S+ or --/ });
  }
});

test("no abbreviation of another option, and no cluster with -tc, turns a mount line into one that writes", (t) => {
  const writing = ["create", "change", "restore-headers", "create-keyfile"];
  const harmless = [...BY_SPELLING].filter(
    ([spelling, { name }]) => spelling.startsWith("--") && !writing.includes(name),
  );
  const abbreviations = harmless.flatMap(([spelling]) =>
    [...spelling.slice(2)].map((_, i) => spelling.slice(0, i + 3)),
  );
  const clusters = ["-tc", "-tcv", "-vtc", "-ftcv", "-ttc", "-tcpsecret", "-tck=", "-tcmro"];
  let parsed = 0;
  for (const dialect of ["truecrypt", "veracrypt"]) {
    for (const word of [...abbreviations, ...abbreviations.map((start) => `${start}=x`), ...clusters]) {
      let switches;
      try {
        switches = parseSwitches(["-t", "--non-interactive", "/dev/sdb1", word], dialect);
      } catch (error) {
        if (error.name === "UsageError" && !clusters.includes(word)) continue;
        throw error;
      }
      parsed++;
      if (writing.some(switches.has)) t.fail(`${dialect} ${word}`);
    }
  }
  t.true(parsed > 500);
  t.false(parseSwitches(["-tc", "--size=5M", "new.hc"], "veracrypt").has("create"));
  t.false(parseSwitches(["-tc", "--encryption=AES", "--mount", "old.tc"]).has("create"));
  t.false(parseSwitches(["-tc", "--encryption=AES", "old.tc", "/mnt"]).has("create"));
});

test("on a line that writes, an option is never taken for a value", (t) => {
  for (const line of ["-C v --new-password --pim=0", "-c v -p --non-interactive", "-k -p -c v"]) {
    t.throws(() => parseSwitches(line.split(" ")), { name: "UsageError", message: /shell variable/ });
  }
  t.is(parseSwitches(["-C", "v", "--new-password=--pim=0"]).value("new-password"), "--pim=0");
  t.throws(() => parseSwitches(["-c", "v", "-pim=0"]), { name: "UsageError", message: /two dashes/ });
});

test("a short mount point is a switch only on a Windows line", (t) => {
  t.deepEqual(parseSwitches(["-t", "old.tc", "/tc"]).operands, ["old.tc", "/tc"]);
  const switches = parseSwitches("/q /v old.tc /tc /hash sha512 /pim 487".split(" "), "veracrypt");
  t.deepEqual(["truecrypt-mode", "hash", "pim"].map(switches.value), ["", "sha512", "487"]);
});

test("tokens are refused by name, without the PIN", (t) => {
  for (const word of ["--token-lib=/usr/lib/p11.so", "--token-pin=1234", "--list-token-keyfiles"]) {
    const { message } = t.throws(() => parseSwitches([word]), { name: "UsageError", message: /security tokens/ });
    t.true(message.startsWith(`${word.split("=")[0]} `));
    t.notRegex(message, /1234/);
  }
});
