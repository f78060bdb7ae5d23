// What an earlier release stored opens with today's code, which prints every JSON key that the release printed.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import test from "ava";
import { execa } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";
import { fileWith } from "../../support/cli.js";
import { gptDisk, mbrDisk, seededBytes } from "../../support/disks.js";
import { builtRelease } from "../../support/releases/build.js";
import { RELEASES } from "../../support/releases/table.js";
import { upgradingUser, WITH_PASSWORD } from "../../support/releases/upgrade.js";

const MIB = 2 ** 20;
const DISK_BYTES = 6 * MIB;
const FAST = ["--pim", "1"];
const STATUS = ["system", "status", "disk.img"];
const system = (verb, ...more) => ["system", ...verb.split(" "), "disk.img", ...WITH_PASSWORD, ...more];

/** How each layout's disk is made, where its data partition starts, and which format and cipher it is tried with. */
const LAYOUTS = {
  gap: { make: (path) => writeFileSync(path, mbrDisk({ sizeBytes: DISK_BYTES })), startSector: 2048, flags: FAST },
  compact: {
    make: (path) => writeFileSync(path, mbrDisk({ sizeBytes: DISK_BYTES, firstSector: 63 })),
    startSector: 63,
    flags: ["--format", "truecrypt"],
  },
  gpt: { make: (path) => gptDisk(path, DISK_BYTES), startSector: 4096, flags: [...FAST, "--cipher", "serpent-aes"] },
};

/** Writes disk.img, and returns its bytes. */
async function makeDisk(user, layout, contents) {
  const { make, startSector } = LAYOUTS[layout];
  make(user.at("disk.img"));
  if (contents === "ext4") {
    mkdirSync(user.at("tree"));
    fileWith(user.at("tree"), "letter", "Dear reader. ".repeat(100_000));
    const where = ["-E", `nodiscard,offset=${512 * startSector}`, "disk.img", "4000k"];
    await execa(requireTool("mke2fs"), ["-qF", "-t", "ext4", "-d", "tree", ...where], { cwd: user.folder });
  }
  return user.read("disk.img");
}

async function expectExport(t, user, original, run = user.today) {
  const { scopeOffset, scopeSize } = await user.today(STATUS);
  await run(["volume", "export", "disk.img", "--system", "-o", "scope.img", ...WITH_PASSWORD]);
  t.true(user.read("scope.img").equals(original.subarray(scopeOffset, scopeOffset + scopeSize)), "the export differs");
}

async function expectOriginal(t, user, original, args = system("decrypt"), run = user.today) {
  t.like(await run(args), { state: "plain" });
  t.true(user.read("disk.img").equals(original), "the decrypted disk differs");
}

/** How the release leaves a drive, what `status` then says, and what `resume` makes of it. */
const STATES = {
  encrypted: {
    store: (user, flags) => user.released(user.encryptArgs(...flags)),
    status: { state: "encrypted", zoneInFlight: false },
  },
  "half-encrypted": {
    store: (user, flags) => user.released(user.encryptArgs(...flags, "--stop-at", "50"), 5),
    status: { state: "encrypting", zoneInFlight: false },
    resumesTo: "encrypted",
  },
  "half-decrypted": {
    async store(user, flags) {
      await user.released(user.encryptArgs(...flags));
      await user.released(system("decrypt", "--stop-at", "50"), 5);
    },
    status: { state: "decrypting", zoneInFlight: false },
    resumesTo: "plain",
  },
  "cut inside a zone": {
    store: (user, flags) => user.releasedUntilCut(user.encryptArgs(...flags), 3 * MIB + 4096),
    status: { state: "encrypting", zoneInFlight: true },
    resumesTo: "encrypted",
  },
};

for (const release of RELEASES) {
  const title = (what) => `from ${release.version}: ${what}`;
  const newUser = async (t) => upgradingUser(t, await builtRelease(release));

  for (const [layoutIndex, layout] of Object.keys(LAYOUTS).entries()) {
    for (const [stateIndex, [state, { store, status, resumesTo }]] of Object.entries(STATES).entries()) {
      // Each layout and each state gets both kinds of contents.
      const contents = (layoutIndex + stateIndex) % 2 === 0 ? "ext4" : "random data";
      test(title(`a ${layout} drive of ${contents}, ${state}`), async (t) => {
        const user = await newUser(t);
        const original = await makeDisk(user, layout, contents);
        await store(user, LAYOUTS[layout].flags);
        t.like(await user.both(STATUS), { ...status, layout, loader: "ok" });
        await expectExport(t, user, original);
        if (resumesTo) t.like(await user.today(system("resume")), { state: resumesTo });
        if (resumesTo === "plain") t.true(user.read("disk.img").equals(original));
        else await expectOriginal(t, user, original);
      });
    }

    test(title(`a rescue disk repairs its ${layout} drive`), async (t) => {
      const user = await newUser(t);
      const original = await makeDisk(user, layout, "ext4");
      await user.released(user.encryptArgs(...LAYOUTS[layout].flags));
      const verify = ["rescue", "verify", "rescue.iso", "--disk", "disk.img", "--no-iso-check", ...WITH_PASSWORD];
      t.like(await user.both(verify), { keyChecked: true, samePassword: true });
      const damaged = user.read("disk.img").fill(0, 0, 440);
      writeFileSync(user.at("disk.img"), damaged.fill(0, 62 * 512, 63 * 512));
      await user.both(["system", "repair", "loader", "disk.img", "--rescue-iso", "rescue.iso"]);
      await user.both(system("repair key-data", "--rescue-iso", "rescue.iso"));
      t.like(await user.today(STATUS), { state: "encrypted", loader: "ok" });
      await expectOriginal(t, user, original);
    });
  }

  test(title("the JSON keys of a drive's other commands, and of their errors"), async (t) => {
    const user = await newUser(t);
    const original = await makeDisk(user, "gap", "ext4");
    await user.both(["system", "check", "disk.img", "--os", "none"]);
    await user.both(user.encryptArgs(...FAST, "--stop-at", "50"), 5);
    await user.both(["system", "check", "disk.img", "--os", "none"], 4);
    await user.both(["system", "pause", "disk.img"]);
    await user.both(["system", "resume", "disk.img", "--password-file", fileWith(user.folder, "wrong", "no")], 3);
    await user.both(system("resume"));
    await user.both(["system", "refresh-loader", "disk.img"]);
    await user.both(system("extend"));
    await user.both(system("passwd", "--new-password-file", "password", "--new-pim", "2"));
    await user.both(["rescue", "create", "disk.img", "-o", "second.iso", ...WITH_PASSWORD]);
    await expectExport(t, user, original, user.both);
    await expectOriginal(t, user, original, system("decrypt"), user.both);
  });

  test(title("the side journal of a TrueCrypt drive's decryption, cut inside a zone"), async (t) => {
    const user = await newUser(t);
    const original = await makeDisk(user, "compact", "ext4");
    await user.released(user.encryptArgs("--format", "truecrypt"));
    // TrueCrypt's own drive has the same key data and ciphertext, its name in sector 0, and nothing else of ours.
    const theirs = user.read("disk.img").fill(0, 0, 440);
    theirs.fill(0, 512, 62 * 512).write("TrueCrypt Boot Loader", 6);
    writeFileSync(user.at("disk.img"), theirs);
    await user.releasedUntilCut(system("decrypt", "--journal", "journal"), DISK_BYTES - 8192);
    t.true(existsSync(user.at("journal")));
    t.false(user.read("disk.img").subarray(MIB).equals(theirs.subarray(MIB)));
    t.like(await user.both(system("resume", "--journal", "journal")), { state: "plain" });
    const dataOf = (bytes) => bytes.subarray(63 * 512);
    t.true(dataOf(user.read("disk.img")).equals(dataOf(original)));
  });

  test(title("an escrow folder with a reset in its log"), async (t) => {
    const user = await newUser(t);
    const original = await makeDisk(user, "gap", "ext4");
    const reset = (iso) => ["escrow", "reset", "web1", "--escrow", "fleet", "-o", iso];
    await user.released(["escrow", "init", "fleet"]);
    const { driveId } = await user.released(user.encryptArgs(...FAST, "--escrow", "fleet", "--machine", "web1"));
    const first = await user.released(reset("first.iso"));

    t.like(await user.both(["escrow", "init", "fleet"]), { changed: false });
    const { machines } = await user.both(["escrow", "list", "fleet"]);
    t.like(machines, [{ machine: "web1", driveId, current: true, resets: 1 }]);
    t.like(await user.today(["escrow", "check", "disk.img", "--escrow", "fleet"]), { fits: true, keyChecked: true });
    const second = await user.both(reset("second.iso"));
    t.like(await user.both(["escrow", "enrol", "disk.img", "--escrow", "fleet", ...WITH_PASSWORD]), { driveId });
    // A help desk that has not upgraded yet reads the record that today's code wrote.
    const third = await user.released(reset("third.iso"));
    for (const [name, { password }] of Object.entries({ first, second, third })) {
      fileWith(user.folder, "password", password);
      await user.today(system("repair key-data", "--rescue-iso", `${name}.iso`));
    }
    await expectOriginal(t, user, original);
  });

  test(title("settings and favourites"), async (t) => {
    const user = await newUser(t);
    const changes = { "idle-minutes": "30", history: "on", "mount-options": "noexec,nosuid", keyfiles: "password" };
    for (const change of Object.entries(changes)) await user.released(["settings", "set", ...change]);
    await user.released(["favorites", "add", "secret.hc", "mnt", "--read-only", "--hash", "sha256"]);
    const [settings, favorites] = [await user.released(["settings"]), await user.released(["favorites", "list"])];
    t.like(settings, { idleMinutes: 30, history: true });
    t.like(favorites, [{ path: user.at("secret.hc"), readOnly: true }]);
    t.like(await user.today(["settings"]), settings);
    t.like(await user.today(["favorites", "list"]), favorites);
    await user.both(["settings", "set", "read-only", "on"]);
    await user.both(["favorites", "add", user.at("other.hc")]);
    await user.both(["favorites", "remove", user.at("other.hc")]);
    t.like(await user.today(["settings"]), { ...settings, readOnly: true });
    t.like(await user.today(["favorites", "list"]), favorites);
  });

  test(title("a volume with a keyfile, a file in it, and its header backup"), async (t) => {
    const user = await newUser(t);
    const letter = seededBytes(100_000);
    fileWith(user.folder, "letter", letter);
    const secrets = [...WITH_PASSWORD, ...FAST, "--keyfile", "token", "--hash", "sha512"];
    const volume = (verb, ...more) => ["volume", verb, "secret.hc", ...more, ...secrets];
    await user.released(["keyfile", "generate", "token"]);
    await user.released(volume("create", "--size", "2M"));
    await user.released(volume("put", "letter"));
    await user.released(volume("backup-header", "-o", "header"));

    await user.both(volume("info"));
    await user.both(volume("ls"));
    writeFileSync(user.at("secret.hc"), user.read("secret.hc").fill(0, 0, 512));
    await user.both(volume("restore-header", "--from", "header", "--yes"));
    await user.both(volume("get", "/letter", "copy"));
    t.true(user.read("copy").equals(letter));
    await user.both(volume("put", "copy"));
    await user.both(volume("backup-header", "-o", "second-header"));
    await user.both(["volume", "create", "other.hc", "--size", "2M", ...secrets]);
  });
}
